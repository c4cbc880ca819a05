import { CallNode } from '../../core/call/call-node.js';
import { underSignal } from '../../core/call/cancellation.js';
import { enableContexts, runAsContext, underContext } from '../../core/call/context.js';
import type { Next } from '../../core/policy/policy.js';
import type { MaybePromise } from '../../options/callbacks.js';
import { abortSignal, callback, number, positiveDuration } from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import { readOptions } from '../../options/schema.js';
import { withinTime } from './time-limit.js';

/** What the calls inside `withContext` inherit. */
export interface ContextOptions {
  /** Aborts them, with its reason. */
  signal?: AbortSignal | null | undefined;
  /** Aborts them with `TimeoutError` once `fn` has taken this long. */
  timeout?: Duration | undefined;
  /** Their place in the queue of a throttle or bulkhead, unless they have a `priority` of their own. */
  priority?: number | string | undefined;
}

/**
 * Runs `fn` so that the decorated calls and `createFetch` requests inside it inherit a signal, a timeout and a
 * priority, with no parameter. The promise rejects as soon as the signal aborts or the time is up.
 */
export function withContext<Result>(
  options: ContextOptions,
  fn: () => MaybePromise<Result>,
): Promise<Result> {
  // Not async, which would hand the caller another promise than the one that `underContext` marks as handled.
  try {
    return start(options, fn) as Promise<Result>;
  } catch (error) {
    return Promise.reject(error);
  }
}

function start(options: ContextOptions, fn: () => unknown): Promise<unknown> {
  const schema = { signal: abortSignal, timeout: positiveDuration, priority: number(-Infinity) };
  const { signal, timeout = Infinity, priority } = readOptions(schema, options, 'withContext:');
  callback(fn, 'withContext: the second argument');
  enableContexts('withContext');

  const enter: Next = (call) => runAsContext(call, async () => await fn());
  const timed: Next = (call) => withinTime(call, enter, timeout);
  const run: Next = (call) => {
    call.priority = priority ?? call.priority;
    return signal ? underSignal(call, signal, timed) : timed(call);
  };
  return underContext(new CallNode('withContext', undefined, []), run);
}
