import type { Call } from '../core/call/call.js';
import { CallNode } from '../core/call/call-node.js';
import { underSignal } from '../core/call/cancellation.js';
import { enclosingContext, underContext } from '../core/call/context.js';
import type { Configuration } from '../core/scope/configuration.js';
import type { Followed } from '../core/scope/named-policies.js';
import { defaultScope, type Scope } from '../core/scope/scope.js';
import { ignore } from '../core/support/ignore.js';
import { abortSignal } from '../options/checks.js';
import { fixPriority } from '../policies/queue-options.js';
import { Exchange } from './exchange.js';
import { GlobalFetch } from './global-fetch.js';
import {
  readFetchOptions,
  readOverrides,
  type FetchOptions,
  type FetchOverrides,
  type Transport,
} from './options.js';
import { isRequest, Outgoing } from './outgoing.js';
import { argumentFor } from './request-throttle.js';
import { responseBehind } from './response-error.js';
import { Stack } from './stack.js';

/** The second argument of `fetch`, with options for this request alone. */
export interface ResilientRequestInit extends RequestInit {
  /** Laid over the options of `createFetch`, field by field. */
  resilience?: FetchOverrides;
}

/** What `createFetch` gives. It fits wherever `fetch` does. */
export type ResilientFetch = (
  input: string | URL | Request,
  init?: ResilientRequestInit,
) => Promise<Response>;

/**
 * Makes a `fetch` that retries and times out, and can have a rate limit, a circuit and the other policies.
 * It repeats only idempotent methods and requests with an `Idempotency-Key`, and returns the last response.
 */
export function createFetch(options?: FetchOptions): ResilientFetch {
  return createFetchIn(defaultScope, options);
}

/** Where other fetch wrappers take these, we and `fetch` ignore them. */
const MISPLACED_IN_INIT = ['timeout', 'retry'];

/** `createFetch`, in any scope. */
export function createFetchIn(scope: Scope, options?: FetchOptions): ResilientFetch {
  const { name, policy, sections, transport } = readFetchOptions(options);
  const currentStack = following(scope, policy, () => new Stack(scope, name, policy, sections));

  const request: ResilientFetch = async (input, given) => {
    const { resilience, ...init } = fieldsOf(given);
    if (globalFetch.isAttempt(input, init)) return passOn(input, init, transport, globalFetch);
    warnOfMisplaced(init, scope, name);
    const overrides = readOverrides(resilience, name);
    const ownDispatcher = init.dispatcher && { dispatcher: init.dispatcher };
    const settings = { ...transport, ...ownDispatcher, ...overrides.transport };
    const inherited = isRequest(input) ? input.signal : undefined;
    const signal = abortSignal(init.signal === undefined ? inherited : init.signal, `${name}: signal`);

    const stack = currentStack();
    const outgoing = await Outgoing.from(input, init, !!settings.fetch);
    const caller = { signal, context: enclosingContext(), init, input };
    const exchange = new Exchange(outgoing, settings, caller, globalFetch);
    const steps = stack.stepsFor(exchange, overrides.sections);
    const { priority } = settings;
    const run = (call: Call): Promise<unknown> => {
      if (priority !== undefined) fixPriority(call, priority);
      return signal ? underSignal(call, signal, steps) : steps(call);
    };
    return conclude(exchange, underContext(new CallNode(name, undefined, [argumentFor(outgoing)]), run));
  };
  const resilient: ResilientFetch = (input, init) => handledOnContextAbort(request(input, init));
  const globalFetch = new GlobalFetch(resilient);
  return resilient;
}

/** An aborted method may never await its request, and its own caller has been told. So that is no unhandled rejection. */
function handledOnContextAbort(response: Promise<Response>): Promise<Response> {
  const context = enclosingContext();
  if (!context?.abortable) return response;
  const answer: Promise<Response> = response.finally(() => {
    if (context.aborted) answer.catch(ignore);
  });
  return answer;
}

/** Gives the stack for the options in force. It is built again after `configure` and `updatePolicy`. */
function following(scope: Scope, policy: string | undefined, build: () => Stack): () => Stack {
  let configuration: Configuration | undefined;
  let stack: Followed<Stack>;
  const current = (): Stack => {
    if (configuration !== scope.configuration) {
      stack = scope.configuration.follow(policy, build);
      configuration = scope.configuration;
    }
    return stack.current;
  };
  // Wrong options throw as early as they can be known.
  if (scope.isSettled) current();
  return current;
}

/** Sends an attempt that has already been through policies, by the way that this fetch reaches the network. */
async function passOn(
  input: string | URL | Request,
  given: RequestInit,
  { fetch: ownFetch, dispatcher }: Transport,
  { original }: GlobalFetch,
): Promise<Response> {
  const init = { dispatcher, ...given } as RequestInit;
  if (!ownFetch) return original(input, dispatcher ? init : given);
  const outgoing = await Outgoing.from(input, given, true);
  const attempt = outgoing.attemptOf(outgoing.copy());
  const signal = given.signal ?? (isRequest(input) ? input.signal : undefined);
  return ownFetch(attempt.input ?? attempt.request.url, {
    ...init,
    ...attempt.init,
    signal,
  }) as Promise<Response>;
}

function warnOfMisplaced(init: RequestInit, scope: Scope, name: string): void {
  for (const option of MISPLACED_IN_INIT) {
    if (init[option as keyof RequestInit] === undefined) continue;
    scope.warnOnce(
      `${name}: createFetch does not read ${option} from a request's init. ` +
        `Write { resilience: { ${option}: … } } instead.`,
    );
  }
}

/** Gives the caller the last response, and leaves no other open. */
async function conclude(exchange: Exchange, outcome: Promise<unknown>): Promise<Response> {
  try {
    return exchange.handOver((await outcome.catch(responseBehind)) as Response);
  } catch (error) {
    exchange.abort(error);
    throw error;
  }
}

/** A spread would miss inherited fields, which `fetch` reads: a `Request` can serve as an init. */
function fieldsOf(init: ResilientRequestInit | undefined): ResilientRequestInit {
  const fields: Record<string, unknown> = {};
  for (const field in init) fields[field] = init[field as keyof RequestInit];
  return fields;
}
