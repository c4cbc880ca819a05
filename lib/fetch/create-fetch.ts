import { CallNode } from '../core/call/call-node.js';
import { underSignal } from '../core/call/cancellation.js';
import { defaultScope, type Scope } from '../core/scope/scope.js';
import { abortSignal } from '../options/checks.js';
import { Exchange } from './exchange.js';
import { readFetchOptions, readOverrides, type FetchOptions, type FetchOverrides } from './options.js';
import { Outgoing } from './outgoing.js';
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

const made = /* @__PURE__ */ new WeakSet<object>();

/** `createFetch`, in any scope. */
export function createFetchIn(scope: Scope, options?: FetchOptions): ResilientFetch {
  const { name, policy, sections, transport } = readFetchOptions(options);
  let stack = scope.isSettled ? new Stack(scope, name, policy, sections) : undefined;
  const atCreation = globalThis.fetch;
  // The global of the moment, so that a mock works. But one of ours that has become the global would call itself.
  const globalFetch = (): typeof fetch => (made.has(fetch) ? atCreation : fetch);

  const resilient: ResilientFetch = async (input, given) => {
    const { resilience, ...init } = fieldsOf(given);
    const overrides = readOverrides(resilience, name);
    if (stack?.configuration !== scope.configuration) stack = new Stack(scope, name, policy, sections);
    const current = stack;

    const inherited = input instanceof Request ? input.signal : undefined;
    const signal = abortSignal(init.signal === undefined ? inherited : init.signal, `${name}: signal`);
    const outgoing = await Outgoing.from(input, init);
    const ownDispatcher = init.dispatcher && { dispatcher: init.dispatcher };
    const settings = { ...transport, ...ownDispatcher, ...overrides.transport };
    const exchange = new Exchange(outgoing, settings, { signal, init, input }, globalFetch);

    const steps = current.stepsFor(exchange, overrides.sections);
    const call = new CallNode(name, undefined, [outgoing.copy()]);
    return conclude(exchange, signal ? underSignal(call, signal, steps) : steps(call));
  };
  made.add(resilient);
  return resilient;
}

/** Gives the caller the last response, and leaves no other open. */
async function conclude(exchange: Exchange, outcome: Promise<unknown>): Promise<Response> {
  try {
    const response = (await outcome.catch(responseBehind)) as Response;
    exchange.handOver(response);
    return response;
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
