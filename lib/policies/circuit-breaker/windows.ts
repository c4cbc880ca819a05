import { now } from '../../time/clock.js';

/** The latest `size` calls. */
export class CountWindow {
  failures = 0;
  /** A ring, once it has grown to its size. */
  private readonly outcomes: boolean[] = [];
  private position = 0;

  constructor(private readonly size: number) {}

  get calls(): number {
    return this.outcomes.length;
  }

  record(failed: boolean): void {
    const { outcomes } = this;
    if (this.position < outcomes.length && outcomes[this.position]) this.failures--;
    outcomes[this.position] = failed;
    if (++this.position === this.size) this.position = 0;
    if (failed) this.failures++;
  }

  /** A window of another size, with as many of the latest calls as it can hold. */
  resized(size: number): CountWindow {
    const { outcomes, position } = this;
    const window = new CountWindow(size);
    for (const failed of [...outcomes.slice(position), ...outcomes.slice(0, position)]) window.record(failed);
    return window;
  }
}

/** A time window moves on in this many steps, so that its memory does not grow with the calls. */
export const WINDOW_STEPS = 10;

interface Bucket {
  readonly start: number;
  calls: number;
  failures: number;
}

/** The calls of the last `length` milliseconds. */
export class TimeWindow {
  calls = 0;
  failures = 0;
  /** Oldest first. */
  private readonly buckets: Bucket[] = [];

  constructor(public length: number) {}

  record(failed: boolean): void {
    const bucket = this.bucketAt(now());
    bucket.calls++;
    this.calls++;
    if (!failed) return;
    bucket.failures++;
    this.failures++;
  }

  private bucketAt(time: number): Bucket {
    const { buckets, length } = this;
    while (buckets.length > 0 && buckets[0]!.start + length <= time) {
      const { calls, failures } = buckets.shift()!;
      this.calls -= calls;
      this.failures -= failures;
    }
    const step = length / WINDOW_STEPS;
    const start = Math.floor(time / step) * step;
    if (buckets.length === 0 || buckets.at(-1)!.start < start) buckets.push({ start, calls: 0, failures: 0 });
    return buckets.at(-1)!;
  }
}
