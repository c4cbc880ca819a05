import type { Call } from '../../core/call/call.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { now, Timer } from '../../time/clock.js';

/** A close with a timeout leaves time for about this many tries of a batch. */
const TRIES_IN_A_CLOSE = 10;
/** The bounds on a shortened wait. The upper one is for connections that close well before a long timeout ends. */
const AT_LEAST = 100;
const AT_MOST = 2000;

/** The waits between the tries of batches, which a close with a timeout cuts short. */
export class Waits {
  /** No wait lasts longer, but for a Retry-After. */
  longest = Infinity;

  private readonly reschedulers = new Set<() => void>();

  /** Shortens every wait, running or to come, to fit a close with this timeout. */
  fitInto(timeout: number): void {
    if (timeout === Infinity) return;
    const longest = Math.min(Math.max(timeout / TRIES_IN_A_CLOSE, AT_LEAST), AT_MOST);
    if (longest >= this.longest) return;
    this.longest = longest;
    for (const reschedule of this.reschedulers) reschedule();
  }

  /** Waits for `delay`, and never for less than `floor`. Gives true if a close cut it short. */
  wait(call: Call, delay: number, floor: number): Promise<boolean> {
    const start = now();
    let timer: Timer | undefined;
    let schedule!: () => void;
    const waited = new Promise<boolean>((resolve) => {
      schedule = () => {
        const length = Math.max(floor, Math.min(delay, this.longest));
        const elapsed = timer ? now() - start : 0;
        timer?.cancel();
        timer = new Timer(Math.max(0, length - elapsed), () => resolve(length < delay));
      };
    });
    schedule();
    this.reschedulers.add(schedule);
    return untilAborted(call, waited).finally(() => {
      timer!.cancel();
      this.reschedulers.delete(schedule);
    });
  }
}
