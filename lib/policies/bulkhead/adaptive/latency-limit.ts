import { Round } from './round.js';

/** The limit settles where calls take this many times the baseline: the dependency is busy, and its queue short. */
const TOLERANCE = 1.4;
/** While demand is below the limit, there is room for this many times the demand. */
const HEADROOM = 3;

/** A round has at least this many calls. It ends when its mean is this precise, or at the most calls. */
const FEWEST_CALLS = 12;
const PRECISION = 0.075;
const MOST_CALLS = 250;

/** For each call of a probe, this many run before the next probe, so that probing costs little throughput. */
const PROBE_SPACING = 30;
/** The spacing doubles with each probe that finds the baseline unchanged, up to this. */
const WIDEST_PROBE_SPACING = 120;
/** Two measurements agree when they differ by less than this factor. */
const AGREEMENT = 1.2;

/** Added to each latency, so that differences too small to matter move nothing. */
const RESOLUTION = 1;

const agree = (one: number, other: number): boolean => Math.max(one / other, other / one) <= AGREEMENT;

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
  private toSkip: number;
  private untilProbe = 0;
  private probeSpacing = PROBE_SPACING;
  /** The baseline that the last probe found. */
  private probedBaseline = Infinity;
  /** All calls so far, during the fast growth at the start. That ends when latency first rises. */
  private rampUpCalls: Round | undefined = new Round();
  /** During a probe: the round that led to it. */
  private beforeProbe: Round | undefined = undefined;

  constructor(public limit: number) {
    // The first calls to end are the quick ones.
    this.toSkip = limit;
  }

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
      this.judgeProbe(beforeProbe, isPrecise);
    } else if (this.rampUpCalls) {
      this.rampUp(this.rampUpCalls);
    } else {
      this.adjust(baseline!, isPrecise);
    }
  }

  /** Grows fast until latency is clearly up, because waiting for precise rounds would keep the first calls queued. */
  private rampUp(soFar: Round): void {
    const { round, limit } = this;
    const hasRisen = round.latency - soFar.latency > 2 * Math.hypot(round.error, soFar.error);
    if (hasRisen && round.latency > TOLERANCE * soFar.latency) {
      this.rampUpCalls = undefined;
      return;
    }
    soFar.merge(round);
    this.baseline = soFar.latency;
    if (soFar.count >= MOST_CALLS && (!round.isSaturated || round.concurrency < limit / 2))
      this.rampUpCalls = undefined;
    this.moveTo(Math.max(limit, (round.isSaturated ? 2 : HEADROOM) * round.concurrency));
    if (round.isSaturated) this.toSkip = round.concurrency;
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

  private judgeProbe(before: Round, isPrecise: boolean): void {
    const { latency, concurrency, error } = this.round;
    const baseline = this.baseline!;
    // While a dependency queues, its latency falls in step with the concurrency.
    const ifQueueing = AGREEMENT * before.latency * (concurrency / before.concurrency);
    // A second halving idles the dependency most, so it ends as soon as it confirms the baseline that the first one found.
    if (baseline === before.latency && latency - error > ifQueueing && latency + error > baseline) {
      return this.endProbe(before, baseline);
    }
    if (!isPrecise) return;
    const agrees = agree(latency, baseline);
    // An earlier probe has shown that this latency holds no queue, so halving again would only idle the dependency.
    const isKnown = agrees && agree(latency, this.probedBaseline);
    if (isKnown || latency + (agrees ? 2 * error : 0) > ifQueueing || this.limit <= 1) {
      return this.endProbe(before, agrees ? (latency + baseline) / 2 : latency);
    }
    this.baseline = latency;
    this.probe();
  }

  private endProbe(before: Round, baseline: number): void {
    const { count, concurrency } = this.round;
    this.baseline = baseline;
    this.beforeProbe = undefined;
    const isSteady = agree(baseline, this.probedBaseline);
    this.probedBaseline = baseline;
    this.probeSpacing = isSteady ? Math.min(2 * this.probeSpacing, WIDEST_PROBE_SPACING) : PROBE_SPACING;
    this.untilProbe = this.probeSpacing * (Math.max(count, before.count) + 2 * concurrency);
    this.moveTo(Math.max(this.limit, this.targetAt(before.latency, before.concurrency)));
  }

  /** The limit to set, if that is the mean latency at that concurrency. */
  private targetAt(latency: number, concurrency = this.round.concurrency): number {
    return TOLERANCE * concurrency * Math.min(1, this.baseline! / latency) + 1;
  }

  private moveTo(limit: number): void {
    this.limit = limit;
    this.round = new Round();
  }
}
