import { TimeoutError } from '../../errors.js';
import { onAbort } from '../../time/abort.js';
import { ignore } from '../support/ignore.js';
import { abandon } from './abandoned-work.js';
import type { Call } from './call.js';

/** Settles as `work` does, or rejects as soon as the call is aborted. */
export function untilAborted<Value>(call: Call, work: Promise<Value>): Promise<Value> {
  // Apart, because V8 makes room for a function's closures on entry.
  return call.abortable ? raceAbort(call, work) : work;
}

/** Whoever has made a child call in order to abort it, as a timeout does. */
export interface ChildOwner {
  /** The child has ended or been aborted. It may be told more than once. */
  end(): void;
  /** Runs in a promise handler, just before the caller gets the error. */
  failing(error: unknown): void;
}

/** `untilAborted` for a call that can be aborted. With an `owner`, it is the call's parent that leaves the work. */
export function raceAbort<Value>(call: Call, work: Promise<Value>, owner?: ChildOwner): Promise<Value> {
  let reject!: (reason: unknown) => void;
  const answer = new Promise<Value>((onValue, onError) => {
    reject = onError;
    // V8 follows an async stack trace through a bare `resolve`, but not through a function that calls it.
    if (!call.aborted) work.then(onValue, onError);
  });
  const leave = (): void => {
    owner?.end();
    abandon(owner ? call.parent! : call, work, owner && call);
    reject(call.reason);
  };
  if (call.aborted) leave();
  else call.onAbort(leave);
  return answer.then(
    (value) => {
      call.offAbort(leave);
      owner?.end();
      return value;
    },
    (error) => {
      call.offAbort(leave);
      owner?.end();
      owner?.failing(error);
      throw error;
    },
  );
}

/** Runs a call that the signal can abort, and leaves no listener on the signal. */
export function underSignal(
  call: Call,
  signal: AbortSignal,
  next: (call: Call) => Promise<unknown>,
): Promise<unknown> {
  if (signal.aborted) {
    call.abort(signal.reason);
    return Promise.reject(signal.reason);
  }
  call.abortable = true;
  const stopListening = onAbort(signal, () => call.abort(signal.reason));
  return untilAborted(call, next(call)).finally(stopListening);
}

/** Runs a child that aborts only when its parent does, such as a later attempt. */
export function runChild(
  call: Call,
  attempt: number,
  run: (child: Call) => Promise<unknown>,
): Promise<unknown> {
  const child = call.forkAttempt(attempt);
  child.abortable = call.abortable;
  if (!call.abortable) return run(child);
  // The parent's signal outlives the child, and so still reaches what that returns, such as a response's body.
  child.useSignal(call.signal);
  return run(child).finally(() => child.release());
}

/** Our own `TimeoutError`, or that of `AbortSignal.timeout`. */
export function isTimeout(reason: unknown): boolean {
  return (reason as Partial<Error> | null | undefined)?.name === 'TimeoutError';
}

/** Whether one of our timeouts aborted the call, as opposed to a caller who no longer wants it. */
export function hasTimedOut(call: Call): boolean {
  return call.aborted && call.reason instanceof TimeoutError;
}

/** Keeps a rejection that is about to reach the call's callers from being reported as unhandled. */
export function muteRejection(call: Call): void {
  for (const link of call.lineage()) link.answer?.catch(ignore);
}
