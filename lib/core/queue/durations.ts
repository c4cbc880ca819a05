const SAMPLES = 200;
const PERCENTILE = 0.99;

/** Durations are forgotten when they have been in use this many times the long one, and a second, with no new one. */
const MEMORY = 10;
const SHORTEST_MEMORY = 1000;

/** The percentile falls only after this long, as under heavy traffic the samples span less than one burst. */
const PEAK_LIFE = 2000;

/** How long the latest calls of one method took. */
export class Durations {
  /** A ring, once it is full. */
  private readonly samples: number[] = [];
  private position = 0;
  private percentile: number | undefined = 0;
  private peak = 0;
  private peakAt = 0;
  private inUseSince: number | undefined = undefined;

  record(duration: number): void {
    const { samples, position, percentile = 0 } = this;
    const replaced = samples[position] ?? Infinity;
    if (duration !== replaced && Math.max(duration, replaced) >= percentile) this.percentile = undefined;
    samples[position] = duration;
    this.position = (position + 1) % SAMPLES;
    this.inUseSince = undefined;
  }

  /** The time in which nearly all calls ended, or 0 if that is not known. */
  long(time: number): number {
    const percentile = (this.percentile ??= this.findPercentile());
    if (percentile >= this.peak || time - this.peakAt > PEAK_LIFE) {
      this.peak = percentile;
      this.peakAt = time;
    }
    // Calls that are passed over bring no new durations, so old ones could keep a method from ever starting again.
    if (time - (this.inUseSince ??= time) <= Math.max(SHORTEST_MEMORY, MEMORY * this.peak)) return this.peak;
    return (this.samples.length = this.position = this.percentile = this.peak = 0);
  }

  private findPercentile(): number {
    const sorted = Float64Array.from(this.samples).sort();
    return sorted[Math.ceil(PERCENTILE * sorted.length) - 1]!;
  }
}
