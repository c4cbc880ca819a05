/** What a sum of fractional weights may be off by: twenty times 0.05 comes to a little more than 1. */
export const ROUNDING = 1e-9;

/** Remembers recent starts, so that no stretch of `interval` ever holds more than `limit` in weight. */
export class SlidingWindow {
  /** When each entry leaves the window, and its weight. Entries before `oldest` have left. */
  private expiries: number[] = [];
  private weights: number[] = [];
  private oldest = 0;
  private used = 0;

  constructor(
    private readonly limit: number,
    private readonly interval: number,
  ) {}

  /** Records a start and gives 0, or gives the time until there is room for it. */
  take(weight: number, time: number): number {
    // `used` may still count starts that have left, so this errs only towards the closer look.
    const wait = this.used + weight <= this.limit ? 0 : this.waitFor(weight, time);
    if (wait === 0) this.record(weight, time);
    return wait;
  }

  /** Records a start, whether or not there is room for it. */
  record(weight: number, time: number): void {
    // Rounding up merges the starts of one millisecond, which bounds the entries whatever the limit is.
    const expiry = Math.ceil(time) + this.interval;
    const last = this.expiries.length - 1;
    if (last >= this.oldest && this.expiries[last] === expiry) {
      this.weights[last]! += weight;
    } else {
      this.expire(time);
      this.expiries.push(expiry);
      this.weights.push(weight);
    }
    this.used += weight;
  }

  /** The time until there is room for `weight`, which must not be above the limit. */
  waitFor(weight: number, time: number): number {
    this.expire(time);
    let excess = this.used + weight - this.limit;
    let entry = this.oldest;
    while (excess > ROUNDING && entry < this.weights.length) excess -= this.weights[entry++]!;
    return entry === this.oldest ? 0 : this.expiries[entry - 1]! - time;
  }

  isEmpty(time: number): boolean {
    this.expire(time);
    return this.expiries.length === 0;
  }

  clear(): void {
    this.expiries = [];
    this.weights = [];
    this.oldest = this.used = 0;
  }

  /** Forgets the starts that have left the window. */
  private expire(time: number): void {
    const { expiries, weights } = this;
    while (this.oldest < expiries.length && expiries[this.oldest]! <= time)
      this.used -= weights[this.oldest++]!;
    if (this.oldest === 0 || this.oldest < expiries.length / 2) return;
    this.expiries = expiries.slice(this.oldest);
    this.weights = weights.slice(this.oldest);
    this.oldest = 0;
    // Summed afresh, so that rounding in fractional weights cannot build up.
    this.used = this.weights.reduce((sum, weight) => sum + weight, 0);
  }
}
