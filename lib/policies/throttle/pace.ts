import { TIMER_LATENESS } from './ceiling.js';

/** The first refusal cuts the pace to this far below the rate that was accepted. */
const MARGIN = 0.1;
/** Each further round of refusals multiplies the pace by this. */
const BACKOFF = 0.6;
/** One call a minute. */
const SLOWEST = 1 / 60_000;

// The pace regains the accepted rate in one step, and is `MARGIN` above it after two. Short steps find a new limit
// sooner, and long ones are refused less often.

/** Many servers count by the second, and may take two to show that a pace is too high. */
const SHORTEST_STEP = 2000;
/** A step is long enough for this many calls and round trips, unless that would take longer than `SLOW_STEP`. */
const FEWEST_CALLS = 8;
const FEWEST_ROUND_TRIPS = 8;
const SLOW_STEP = 15_000;
/** While the rate stays the same, steps grow until they hold this many calls. */
const CALLS_PER_STEP = 35;
/**
 * They also grow by this much for each refusal of the last spell, up to `LONG_STEP`. A window refuses many calls at a
 * time, and is tried less often. A bucket refuses one or two, so a rise of its limit is found soon.
 */
const STEP_PER_REFUSAL = 750;
const LONG_STEP = 4000;
/** One spell with few refusals may be luck, so at the same rate a step keeps at least this share of its length. */
const STEP_KEPT = 0.9;
/** The steps that are skipped after a spell of refusals. A new rate was averaged over a changing pace, and is often too low. */
const SKIPPED_AT_SAME_RATE = 0.25;
const SKIPPED_AT_NEW_RATE = 2;
/** A measurement is uncertain by the calls of about one round trip, so it counts in full only if it spans this many. */
const TRUSTED_ROUND_TRIPS = 16;
/** Two measurements that differ by less than this factor are of the same rate. */
const SAME_RATE = 1.3;
/** By now the pace has grown more than a thousandfold, and is lifted. */
const LAST_STEP = 25;

/** Counts the calls that have started since some time and were not refused. */
interface Count {
  readonly since: number;
  calls: number;
}

const countFrom = (since: number): Count => ({ since, calls: 0 });

/**
 * Finds the rate of a server that only refuses, and spaces calls evenly at it. Rates are in calls a millisecond.
 *
 * Until the first refusal there is no pace. Refusals cut it, once for each round trip, until a call is accepted again.
 * The rate at which calls were accepted up to then is what the server allows. Once two such measurements agree, the
 * pace starts a little below that rate and stays near it for a while. It then grows faster and faster, on a cubic curve,
 * in case the limit has risen.
 */
export class Pace {
  private acceptedRate = Infinity;
  private growingSince = -Infinity;
  private step = SHORTEST_STEP;
  /** The length of a step after the rate has changed, and of every step from the third on. */
  private shortStep = SHORTEST_STEP;
  /** The length of the server's window, if it has shown a long one. A shorter step would outrun its refusals. */
  private window = 0;

  /** The pace while calls are being refused, and otherwise `Infinity`. */
  private cutPace = Infinity;
  private firstCutAt = -Infinity;
  private cutAt = -Infinity;
  private refusals = 0;
  /** How long the last refusal took to come. */
  private roundTrip = 0;

  private lastStart = -Infinity;
  private startBefore = -Infinity;
  private blockedUntil = -Infinity;
  /** The calls since the last spell of refusals ended. */
  private cycle = countFrom(-Infinity);
  /** The calls of the last one to two steps. `latest` takes its place after each step. */
  private recent = countFrom(-Infinity);
  private latest = countFrom(-Infinity);
  private sinceCut = countFrom(-Infinity);

  /** The pace, or `Infinity` if there is none. */
  rateAt(time: number): number {
    if (this.cutPace !== Infinity) return this.cutPace;
    const age = time - this.growingSince;
    // With no refusal after two steps, the limit has probably risen.
    const steps = age <= 2 * this.step ? age / this.step : 2 + (age - 2 * this.step) / this.shortStep;
    return steps >= LAST_STEP ? Infinity : this.acceptedRate * (1 + MARGIN * (steps - 1) ** 3);
  }

  waitFor(time: number): number {
    const wait = this.lastStart + 1 / this.rateAt(time) - time;
    return wait > 1e-6 ? wait : 0;
  }

  start(time: number): void {
    const dueAt = this.lastStart + 1 / this.rateAt(time);
    this.startBefore = this.lastStart;
    this.lastStart = time - dueAt <= TIMER_LATENESS ? Math.min(dueAt, time) : time;
    const age = time - this.latest.since;
    if (this.cutPace === Infinity && age >= this.step) {
      this.recent = age < 2 * this.step ? this.latest : countFrom(time);
      this.latest = countFrom(time);
    }
    this.count(1, time);
  }

  /** Takes back the last start, which did not happen. */
  cancelStart(startedAt: number): void {
    this.lastStart = this.startBefore;
    this.count(-1, startedAt);
  }

  refused(startedAt: number, time: number): void {
    this.count(-1, startedAt);
    this.refusals++;
    // The call started before the last cut, so it says nothing of the pace since.
    if (startedAt <= this.cutAt) return;
    const isFirstRound = this.cutPace === Infinity;
    const pace = Math.min(this.rateAt(time), this.measure(time));
    this.cutPace = Math.max(SLOWEST, pace * (isFirstRound ? 1 - MARGIN : BACKOFF));
    this.cutAt = time;
    this.sinceCut = countFrom(time);
    this.roundTrip = time - startedAt;
    if (isFirstRound) this.firstCutAt = time;
  }

  accepted(startedAt: number, time: number): void {
    if (this.cutPace === Infinity || startedAt <= this.cutAt) return;
    // Time in which a call was allowed and none came is no sign of a low limit.
    const allowedAt = Math.max(this.cutAt + 1 / this.cutPace, this.blockedUntil);
    const end = Math.min(startedAt, allowedAt + this.step);
    const { calls } = this.sinceCut;
    const rate = Math.max(SLOWEST, this.blend(this.measure(end, calls), end - this.cycle.since));
    const isSame = rate < this.acceptedRate * SAME_RATE && rate > this.acceptedRate / SAME_RATE;
    this.setStep(rate, isSame, end - this.firstCutAt, end - this.cycle.since);
    this.acceptedRate = rate;
    const skipped = isSame ? SKIPPED_AT_SAME_RATE : SKIPPED_AT_NEW_RATE;
    this.growingSince = end + (time - startedAt) - skipped * this.step;
    this.cutPace = Infinity;
    this.refusals = 0;
    this.cycle = { since: startedAt, calls };
    this.recent = { since: startedAt, calls };
    this.latest = { since: startedAt, calls };
  }

  /** No call can start until then, because of a pause or another limit. */
  block(until: number): void {
    this.blockedUntil = Math.max(this.blockedUntil, until);
  }

  isIdle(time: number): boolean {
    return this.rateAt(time) === Infinity || time - Math.max(this.lastStart, this.cutAt) > 2 / SLOWEST;
  }

  private count(calls: number, startedAt: number): void {
    for (const count of [this.cycle, this.recent, this.latest, this.sinceCut])
      if (startedAt >= count.since) count.calls += calls;
  }

  /** The server may have had room to spare in either stretch, so the higher rate is the closer to its limit. */
  private measure(time: number, leftOut = 0): number {
    const rateOf = ({ since, calls }: Count): number =>
      Math.max(1, calls - leftOut) / Math.max(1, time - since);
    return Math.max(rateOf(this.cycle), rateOf(this.recent));
  }

  /**
   * Just after a spell of refusals the server has no room to spare, and two calls that arrive close together start
   * another. If one cut ends that, the few calls in between move the known rate only a part of the way.
   */
  private blend(measured: number, cycleLength: number): number {
    const trustedLength = TRUSTED_ROUND_TRIPS * this.roundTrip;
    const wasCutAgain = this.cutAt > this.firstCutAt;
    if (this.acceptedRate === Infinity || wasCutAgain || cycleLength >= trustedLength) return measured;
    return this.acceptedRate + ((measured - this.acceptedRate) * cycleLength) / trustedLength;
  }

  private setStep(rate: number, isSame: boolean, refusedFor: number, cycleLength: number): void {
    // One long spell of refusals may be an outage. The same rate twice shows a window that was used up early.
    if (isSame && refusedFor > this.step) this.window = Math.min(cycleLength, 3 * refusedFor);
    const enough = Math.max(
      Math.min(FEWEST_CALLS / rate, 2 * this.shortStep),
      FEWEST_ROUND_TRIPS * this.roundTrip,
    );
    this.shortStep = Math.max(SHORTEST_STEP, this.window, Math.min(SLOW_STEP, enough));
    const longest = Math.max(
      STEP_KEPT * this.step,
      CALLS_PER_STEP / rate,
      Math.min(LONG_STEP, this.refusals * STEP_PER_REFUSAL),
    );
    this.step = Math.max(this.shortStep, isSame ? Math.min(2 * this.step, longest) : 0);
  }
}
