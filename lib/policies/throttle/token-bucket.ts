import { ROUNDING, TIMER_LATENESS, type Ceiling } from './ceiling.js';

/** Holds up to `capacity`, starts full, and refills steadily. A debt takes its level below zero. */
export class TokenBucket implements Ceiling {
  private level: number;
  private filledAt = -Infinity;
  /** When the call that last found no room was told to come back. */
  private dueAt = -Infinity;

  /** `refill` is the weight that comes back in a millisecond. */
  constructor(
    readonly capacity: number,
    private readonly refill: number,
  ) {
    this.level = capacity;
  }

  take(weight: number, time: number): number {
    const wait = this.waitFor(weight, time);
    if (wait === 0) this.level -= weight;
    return wait;
  }

  waitFor(weight: number, time: number): number {
    this.fill(time);
    const lack = Math.min(weight, this.capacity) - this.level;
    if (lack <= ROUNDING) return 0;
    this.dueAt = time + lack / this.refill;
    return lack / this.refill;
  }

  record(weight: number, time: number): void {
    this.fill(time);
    this.level -= weight;
  }

  refund(weight: number, _startedAt: number, time: number): void {
    this.fill(time);
    this.raise(weight, this.capacity);
  }

  usedAt(time: number): number {
    this.fill(time);
    return Math.max(0, this.capacity - this.level);
  }

  isIdle(time: number): boolean {
    return this.usedAt(time) <= ROUNDING;
  }

  private fill(time: number): void {
    if (time <= this.filledAt) return;
    const late = time - this.dueAt;
    const madeUp = late > 0 && late <= TIMER_LATENESS ? late * this.refill : 0;
    if (this.level < this.capacity) this.raise((time - this.filledAt) * this.refill, this.capacity + madeUp);
    else this.level = Math.min(this.level, this.capacity + madeUp);
    this.filledAt = time;
  }

  private raise(weight: number, most: number): void {
    this.level = Math.min(most, this.level + weight);
  }
}
