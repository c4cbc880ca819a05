import { onAbort } from '../../time/abort.js';
import type { Call } from './call.js';
import type { Next } from '../policy/policy.js';

/** Settles as `work` does, or rejects as soon as the call is aborted. */
export function untilAborted<Value>(call: Call, work: Promise<Value>): Promise<Value> {
  if (!call.abortable) return work;
  return new Promise((resolve, reject) => {
    const leave = (): void => {
      call.abandon(work);
      reject(call.reason);
    };
    if (call.aborted) return leave();
    call.onAbort(leave);
    work.then(
      (value) => {
        call.offAbort(leave);
        resolve(value);
      },
      (error) => {
        call.offAbort(leave);
        reject(error);
      },
    );
  });
}

/** Runs a call that the signal can abort, and leaves no listener on the signal. */
export function underSignal(call: Call, signal: AbortSignal, next: Next): Promise<unknown> {
  if (signal.aborted) {
    call.abort(signal.reason);
    return Promise.reject(signal.reason);
  }
  call.abortable = true;
  const stopListening = onAbort(signal, () => call.abort(signal.reason));
  return untilAborted(call, next(call)).finally(stopListening);
}
