import { TimeoutError } from '../../errors.js';
import type { Call } from '../../core/call/call.js';
import type { Next } from '../../core/policy/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import { Timer } from '../../time/clock.js';

/** Makes the error for a call that ran out of time, and tells the scope's listeners. */
export function timedOut(call: Call, timeout: number, scope: Scope): TimeoutError {
  const error = new TimeoutError(`${call.name} timed out after ${timeout} ms`, { timeout });
  scope.emit('timeout', call.name, { timeout });
  return error;
}

/** Runs `next`, and aborts it when it gives no answer, or no next item of a stream, within `timeout`. */
export function withinTime(call: Call, next: Next, timeout: number, scope: Scope): Promise<unknown> {
  if (timeout === Infinity) return next(call);
  return new Promise((resolve, reject) => {
    const inner = call.fork();
    const expire = (): void => inner.abort(timedOut(call, timeout, scope));
    let timer: Timer | undefined = new Timer(timeout, expire);
    const end = (): void => {
      timer?.cancel();
      timer = undefined;
      inner.release();
    };

    if (call.sink) {
      // The time that the reader takes over an item is not the source's.
      inner.watchItems({
        item: () => timer?.cancel(),
        wanted: () => {
          timer?.cancel();
          timer &&= new Timer(timeout, expire);
        },
      });
    }

    const work = next(inner);
    const leave = (): void => {
      end();
      call.abandon(work, inner);
      reject(inner.reason);
    };
    if (inner.aborted) return leave();
    inner.onAbort(leave);
    work.then(
      (value) => {
        end();
        resolve(value);
      },
      (error) => {
        end();
        reject(error);
      },
    );
  });
}
