import type { LimitRules } from '../../core/queue/rate-store.js';
import { ROUNDING, type Ceiling } from './ceiling.js';
import { SlidingWindow } from './sliding-window.js';
import { SpreadWindow } from './spread-window.js';
import { TokenBucket } from './token-bucket.js';

/** One limit as the user has set it: what has been used of it, and what is kept for calls that are about to start. */
export class Meter {
  /** The weight that is kept. */
  held = 0;
  ceiling: Ceiling;

  constructor(public rules: LimitRules) {
    this.ceiling = ceilingOf(rules);
  }

  /** `Infinity` if there is no room until a hold ends. */
  waitFor(weight: number, time: number): number {
    if (this.held <= ROUNDING) return this.ceiling.waitFor(weight, time);
    const needed = weight + this.held;
    return needed > this.ceiling.capacity + ROUNDING ? Infinity : this.ceiling.waitFor(needed, time);
  }

  /** Spreads a window's starts for the rest of this interval and all of the next. A bucket spreads them by itself. */
  spread(time: number): void {
    const { rules } = this;
    if (this.ceiling instanceof SlidingWindow && rules.limit !== Infinity)
      this.ceiling = new SpreadWindow(this.ceiling, rules);
    if (this.ceiling instanceof SpreadWindow) this.ceiling.until = time + 2 * rules.interval;
  }

  update(rules: LimitRules, time: number): void {
    if (this.ceiling instanceof SpreadWindow) this.ceiling = this.ceiling.window;
    const { ceiling } = this;
    this.rules = rules;
    if (ceiling instanceof SlidingWindow && rules.burst === undefined) {
      return ceiling.resize(rules.limit, rules.interval, time);
    }
    this.ceiling = ceilingOf(rules);
    this.ceiling.record(ceiling.usedAt(time), time);
  }

  reset(): void {
    this.ceiling = ceilingOf(this.rules);
  }
}

function ceilingOf({ limit, interval, burst }: LimitRules): Ceiling {
  if (burst === undefined || limit === Infinity) return new SlidingWindow(limit, interval);
  return new TokenBucket(burst, limit / interval);
}
