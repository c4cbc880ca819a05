import { retryAfterOf } from '../../classify/retry-after.js';
import type { Call } from '../../core/call/call.js';
import { ResilienceError, ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { SlidingWindow } from './sliding-window.js';

const LONGEST_PAUSE = 60_000;

/** How long a failure asks everyone to hold off, or 0. */
export function pauseAskedBy(error: unknown): number {
  // A refusal of our own, from a circuit further in, says nothing of the upstream's rate limit.
  if (error instanceof ResilienceError && error.cause === undefined) return 0;
  return Math.min(LONGEST_PAUSE, retryAfterOf(error) ?? 0);
}

/** The refusal of a call for which there is no room for `retryAfterMs`. */
export function throttled(call: Call, retryAfterMs: number): ThrottledError {
  return new ThrottledError(`${call.name} is over its rate limit`, { retryAfterMs });
}

/** A sliding window, and the pause that the upstream has asked for. */
export class RateLimit {
  private readonly window: SlidingWindow;
  private pausedUntil = 0;

  constructor(limit: number, interval: number) {
    this.window = new SlidingWindow(limit, interval);
  }

  /** Records a start and gives 0, or gives the time until there is room for it. */
  take(weight: number): number {
    const time = now();
    return time < this.pausedUntil ? this.waitFor(weight, time) : this.window.take(weight, time);
  }

  /** Records a start that a shared limit has allowed. */
  record(weight: number): void {
    this.window.record(weight, now());
  }

  waitFor(weight: number, time = now()): number {
    return Math.max(this.pausedUntil - time, this.window.waitFor(weight, time));
  }

  heed(error: unknown): void {
    const pause = pauseAskedBy(error);
    if (pause > 0) this.pausedUntil = Math.max(this.pausedUntil, now() + pause);
  }

  isIdle(): boolean {
    const time = now();
    return time >= this.pausedUntil && this.window.isEmpty(time);
  }

  reset(): void {
    this.window.clear();
    this.pausedUntil = 0;
  }
}
