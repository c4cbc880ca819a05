import type { LimitRules } from '../../core/queue/rate-store.js';
import type { Ceiling } from './ceiling.js';
import type { SlidingWindow } from './sliding-window.js';
import { TokenBucket } from './token-bucket.js';

/** The share of the limit that may still start at once, so that weight which is given back is not lost. */
const BURST_SHARE = 0.05;

/**
 * A sliding window whose starts are spread evenly over its interval, up to the time `until`.
 *
 * A backlog uses a whole window at once. Nothing can start for the rest of the interval, whatever its priority, and
 * each later interval repeats that pattern. It repeats an even pattern too, so the spreading need not last.
 */
export class SpreadWindow implements Ceiling {
  readonly capacity: number;
  until = -Infinity;
  private readonly bucket: TokenBucket;

  constructor(
    readonly window: SlidingWindow,
    { limit, interval }: LimitRules,
  ) {
    this.capacity = limit;
    this.bucket = new TokenBucket(Math.ceil(BURST_SHARE * limit), limit / interval);
  }

  take(weight: number, time: number): number {
    const wait = this.waitFor(weight, time);
    if (wait === 0) this.record(weight, time);
    return wait;
  }

  waitFor(weight: number, time: number): number {
    const spacing = Math.min(this.bucket.waitFor(weight, time), this.until - time);
    return Math.max(spacing, this.window.waitFor(weight, time));
  }

  record(weight: number, time: number): void {
    this.window.record(weight, time);
    if (time < this.until) this.bucket.record(weight, time);
  }

  refund(weight: number, startedAt: number, time: number): void {
    this.window.refund(weight, startedAt);
    this.bucket.refund(weight, startedAt, time);
  }

  usedAt(time: number): number {
    return this.window.usedAt(time);
  }

  isIdle(time: number): boolean {
    return this.window.isIdle(time);
  }
}
