import { Round } from './round.js';

/** The limit settles where calls take this many times the baseline: the dependency is busy, and its queue short. */
const TOLERANCE = 1.5;
/** While demand is below the limit, there is room for this many times the demand. */
const HEADROOM = 3;

/** A round has at least this many calls. It ends when its mean is this precise, or at the most calls. */
const FEWEST_CALLS = 12;
const PRECISION = 0.06;
const MOST_CALLS = 300;

/** Between two probes run this many times the calls of one, so that probing costs little throughput. */
const PROBE_SPACING = 30;
/** Two baselines agree when they differ by less than this factor. */
const AGREEMENT = 1.2;
/** If half the calls take less than this share of the time, the dependency may have a queue even then. */
const STILL_QUEUEING = 0.65;

/** Added to each latency, so that differences too small to matter move nothing. */
const RESOLUTION = 1;

/**
 * Finds the concurrency at which a dependency begins to queue.
 *
 * The baseline is the latency with no queue. By Little's law, `concurrency × baseline / latency` calls are then being
 * worked on, and the limit is a little more than that. A rise in latency may be a queue or slower work. A probe tells
 * which: it halves the concurrency for one round, and measures the baseline again.
 */
export class LatencyLimit {
  baseline: number | undefined = undefined;
  private round = new Round();
  /** Calls to ignore, because they ran beside more calls than the limit now allows. */
  private toSkip = 0;
  private untilProbe = Infinity;
  /** During a probe: the round that led to it. */
  private beforeProbe: Round | undefined = undefined;

  constructor(public limit: number) {}

  /** Whether half the usual calls run, for now. */
  get isProbing(): boolean {
    return this.beforeProbe !== undefined && this.toSkip <= 0;
  }

  record(latency: number, concurrency: number, wasFull: boolean): void {
    this.untilProbe--;
    if (this.toSkip-- > 0) return;
    const { round, baseline, beforeProbe } = this;
    round.add(latency + RESOLUTION, concurrency, wasFull);
    if (round.count < Math.max(FEWEST_CALLS, round.concurrency)) return;

    const isPrecise = round.error <= PRECISION * round.latency || round.count >= MOST_CALLS;
    if (beforeProbe) {
      if (isPrecise) this.endProbe(beforeProbe);
    } else if (baseline === undefined) {
      // On the generous side, because waiting for precision would keep the first calls queued.
      this.setBaseline(round.latency + round.error);
      this.untilProbe = 0;
    } else {
      this.adjust(baseline, isPrecise);
    }
  }

  /** A clear result is acted on at once. Any other waits until the round is precise. */
  private adjust(baseline: number, isPrecise: boolean): void {
    const { round, limit } = this;
    const { latency, concurrency, error } = round;
    const [least, most] = [latency - 2 * error, latency + 2 * error];
    if (isPrecise && most < baseline) this.baseline = latency;

    if (!round.isSaturated) {
      const needed = HEADROOM * concurrency * Math.min(1, baseline / most);
      if (isPrecise || needed > limit) this.moveTo(Math.max(limit, needed));
    } else if (this.targetAt(most) > limit + 1) {
      this.moveTo(this.targetAt(most));
    } else if (this.targetAt(least) * AGREEMENT < concurrency || (isPrecise && this.untilProbe <= 0)) {
      this.probe();
    } else if (isPrecise) {
      this.moveTo(this.targetAt(latency));
    }
  }

  private probe(): void {
    const { round } = this;
    this.beforeProbe = round;
    this.moveTo(Math.max(1, Math.floor(round.concurrency / 2)));
    this.toSkip = round.concurrency + this.limit;
  }

  private endProbe(before: Round): void {
    const { latency } = this.round;
    const isNew = Math.max(latency / this.baseline!, this.baseline! / latency) > AGREEMENT;
    this.beforeProbe = undefined;
    if (!isNew || latency > STILL_QUEUEING * before.latency || this.limit <= 1) {
      this.setBaseline(latency);
      // As many calls as before the probe may be too few, if the work has become slower.
      this.limit = Math.max(
        this.limit,
        TOLERANCE * before.concurrency * Math.min(1, latency / before.latency),
      );
      return;
    }
    this.baseline = latency;
    this.probe();
  }

  private setBaseline(latency: number): void {
    const { count, concurrency } = this.round;
    this.baseline = latency;
    this.untilProbe = PROBE_SPACING * (count + 2 * concurrency);
    this.moveTo(Math.max(this.limit, this.targetAt(latency)));
  }

  /** The limit that this round calls for, if its true mean latency is `latency`. */
  private targetAt(latency: number): number {
    return TOLERANCE * this.round.concurrency * (this.baseline! / Math.max(latency, this.baseline!)) + 1;
  }

  private moveTo(limit: number): void {
    this.limit = limit;
    this.round = new Round();
  }
}
