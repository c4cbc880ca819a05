const SAMPLES = 200;

/** Durations are forgotten once they have been in use for this many times the peak, and a second, with no new one. */
const MEMORY = 10;
const SHORTEST_MEMORY = 1000;

/** The peak falls only after this long, as under heavy traffic the samples span less than one burst. */
const PEAK_LIFE = 2000;

/** How long the latest calls of one method took. */
export class Durations {
  /** A ring, once it is full. */
  private readonly samples: number[] = [];
  private position = 0;
  private p90 = 0;
  private p99 = 0;
  private arePercentilesStale = false;
  /** The highest recent 99th percentile. */
  private peak = 0;
  private peakAt = 0;
  private inUseSince: number | undefined = undefined;

  record(duration: number): void {
    const { samples, position } = this;
    const replaced = samples[position] ?? Infinity;
    if (duration !== replaced && Math.max(duration, replaced) >= this.p90) this.arePercentilesStale = true;
    samples[position] = duration;
    this.position = (position + 1) % SAMPLES;
    this.inUseSince = undefined;
  }

  /**
   * The time that a call should have left when it starts, if it had `allowed` when it came. It is 0 if not known.
   *
   * That is the time in which nearly all calls ended. But a few calls that hang until their timeout would then doom
   * every call on arrival, and priorities would count for nothing. So the slowest tenth can claim only half of `allowed`.
   */
  needed(allowed: number, time: number): number {
    if (this.arePercentilesStale) this.findPercentiles();
    if (this.p99 >= this.peak || time - this.peakAt > PEAK_LIFE) {
      this.peak = this.p99;
      this.peakAt = time;
    }
    // Calls that are passed over bring no new durations, so old ones could keep a method from ever starting again.
    if (time - (this.inUseSince ??= time) > Math.max(SHORTEST_MEMORY, MEMORY * this.peak)) this.forget();
    return Math.min(this.peak, Math.max(this.p90, allowed / 2));
  }

  private findPercentiles(): void {
    const sorted = Float64Array.from(this.samples).sort();
    this.p90 = sorted[Math.ceil(0.9 * sorted.length) - 1]!;
    this.p99 = sorted[Math.ceil(0.99 * sorted.length) - 1]!;
    this.arePercentilesStale = false;
  }

  private forget(): void {
    this.samples.length = this.position = this.p90 = this.p99 = this.peak = 0;
  }
}
