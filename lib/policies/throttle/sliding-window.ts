import { ROUNDING, type Ceiling } from './ceiling.js';

/** Remembers recent starts, so that no stretch of `interval` ever holds more than `capacity` in weight. */
export class SlidingWindow implements Ceiling {
  /** When each entry started, and its weight. Entries before `oldest` have left. */
  private starts: number[] = [];
  private weights: number[] = [];
  private oldest = 0;
  private used = 0;

  constructor(
    public capacity: number,
    private interval: number,
  ) {}

  take(weight: number, time: number): number {
    // `used` may still count starts that have left, so only a call that seems not to fit needs the exact check.
    const wait = this.used + weight <= this.capacity ? 0 : this.waitFor(weight, time);
    if (wait === 0) this.record(weight, time);
    return wait;
  }

  record(weight: number, time: number): void {
    // Rounding up merges the starts of one millisecond, which bounds the entries whatever the limit is.
    const start = Math.ceil(time);
    const last = this.starts.length - 1;
    if (last >= this.oldest && this.starts[last] === start) {
      this.weights[last]! += weight;
    } else {
      this.expire(time);
      this.starts.push(start);
      this.weights.push(weight);
    }
    this.used += weight;
  }

  waitFor(weight: number, time: number): number {
    this.expire(time);
    let excess = this.used + weight - this.capacity;
    let entry = this.oldest;
    while (excess > ROUNDING && entry < this.weights.length) excess -= this.weights[entry++]!;
    return entry === this.oldest ? 0 : this.starts[entry - 1]! + this.interval - time;
  }

  refund(weight: number, startedAt: number): void {
    const entry = this.entryAt(Math.ceil(startedAt));
    if (entry === undefined) return;
    const refunded = Math.min(weight, this.weights[entry]!);
    this.weights[entry]! -= refunded;
    this.used -= refunded;
  }

  usedAt(time: number): number {
    this.expire(time);
    return this.used;
  }

  isIdle(time: number): boolean {
    this.expire(time);
    return this.starts.length === 0;
  }

  /** The starts that are still in the window count against the new limit. */
  resize(capacity: number, interval: number, time: number): void {
    this.expire(time);
    this.capacity = capacity;
    this.interval = interval;
  }

  private entryAt(start: number): number | undefined {
    let [low, high] = [this.oldest, this.starts.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.starts[middle]! < start) low = middle + 1;
      else high = middle;
    }
    return this.starts[low] === start ? low : undefined;
  }

  /** Forgets the starts that have left the window. */
  private expire(time: number): void {
    const { starts, weights } = this;
    while (this.oldest < starts.length && starts[this.oldest]! + this.interval <= time)
      this.used -= weights[this.oldest++]!;
    if (this.oldest === 0 || this.oldest < starts.length / 2) return;
    this.starts = starts.slice(this.oldest);
    this.weights = weights.slice(this.oldest);
    this.oldest = 0;
    // Summed afresh, so that rounding in fractional weights cannot build up.
    this.used = this.weights.reduce((sum, weight) => sum + weight, 0);
  }
}
