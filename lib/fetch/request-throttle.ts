// The options of a throttle that look at a request or a response. A body can be read only once, and
// only asynchronously, so the user's functions get one of their own and may be async.

import type { Call } from '../core/call/call.js';
import type { Policy } from '../core/policy/policy.js';
import { isThenable } from '../options/callbacks.js';
import type { Callback } from '../options/checks.js';
import type { LimitSettings, ThrottleSettings } from '../policies/throttle/options.js';
import type { Outgoing } from './outgoing.js';
import { peekAt } from './response-body.js';
import { ResponseError } from './response-error.js';

interface RequestFacts {
  readonly outgoing: Outgoing;
  /** What each `weight` function gave for the attempt that is entering the throttle. */
  weights?: readonly unknown[];
}

const facts = /* @__PURE__ */ new WeakMap<object, RequestFacts>();
const factsOf = (request: unknown): RequestFacts => facts.get(request as object)!;

/** The one argument of a request's call, which options such as `key` are given. */
export function argumentFor(outgoing: Outgoing): Request {
  const request = outgoing.copy();
  facts.set(request, { outgoing });
  return request;
}

/** Whether a function of the throttle's will be given responses. */
export function readsResponses({ adapt, actualWeight, limits = {} }: ThrottleSettings): boolean {
  const hasActualWeight = Object.values(limits).some((limit) => limit && limit.actualWeight);
  return typeof adapt === 'function' || !!actualWeight || hasActualWeight;
}

/** Makes a throttle whose `weight`, `actualWeight` and `adapt` can read bodies. */
export function throttleOfRequests(
  settings: ThrottleSettings,
  create: (settings: ThrottleSettings) => Policy,
): Policy {
  const weightFunctions: Callback[] = [];
  const adapted = <Limit extends Partial<LimitSettings>>(limit: Limit): Limit => {
    const { weight, actualWeight } = limit;
    const index = typeof weight === 'function' ? weightFunctions.push(weight) - 1 : undefined;
    return {
      ...limit,
      ...(index !== undefined && { weight: (request: unknown) => factsOf(request).weights![index] }),
      ...(actualWeight && { actualWeight: onClone(actualWeight) }),
    };
  };

  const { adapt, limits } = settings;
  const named = Object.entries(limits ?? {}).map(([name, limit]) => [name, limit && adapted(limit)] as const);
  const throttle = create({
    ...adapted(settings),
    adapt: typeof adapt === 'function' ? onClone(adapt) : adapt,
    limits: limits && Object.fromEntries(named),
  });
  return weightFunctions.length === 0 ? throttle : weighingFirst(weightFunctions, throttle);
}

function weighingFirst(weightFunctions: readonly Callback[], throttle: Policy): Policy {
  return {
    execute(call: Call, next) {
      const request = factsOf(call.args[0]);
      const enter = (weights: readonly unknown[]): Promise<unknown> => {
        if (call.aborted) return Promise.reject(call.reason);
        request.weights = weights;
        return throttle.execute(call, next);
      };
      const weights = weightFunctions.map((weigh) => weighOrReject(weigh, request.outgoing.copyToRead()));
      return weights.some(isThenable) ? Promise.all(weights).then(enter) : enter(weights);
    },
  };
}

/** A throw would leave the promise of another weight with nobody to handle it. */
function weighOrReject(weigh: Callback, request: Request): unknown {
  try {
    return weigh(request);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Gives a function a clone of the response, also inside a `ResponseError`. Any other failure is passed as it is. */
function onClone(read: Callback): Callback {
  return (outcome, ...args) => {
    const failed = outcome instanceof ResponseError;
    const response = (failed ? outcome.response : outcome) as Response | undefined;
    if (typeof response?.clone !== 'function') return read(outcome, ...args);

    const { response: clone, end } = peekAt(response);
    let answer: unknown;
    try {
      answer = read(failed ? new ResponseError(clone) : clone, ...args);
      return isThenable(answer) ? Promise.resolve(answer).finally(end) : answer;
    } finally {
      if (!isThenable(answer)) end();
    }
  };
}
