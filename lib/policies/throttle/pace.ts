import { TIMER_LATENESS } from './ceiling.js';

/** After a refusal the pace starts this far below the rate that was accepted. */
const MARGIN = 0.1;
/** What each further round of refusals leaves of the pace. */
const BACKOFF = 0.6;
const SLOWEST = 1 / 60_000;

/** The pace regains the accepted rate in one step, and is `MARGIN` above it after two. This is the shortest step. */
const SHORTEST_STEP = 1500;
/** While the accepted rate stays the same, a step grows until it holds this many calls for each that was refused. */
const CALLS_PER_REFUSAL = 60;
const LONGEST_STEP_IN_ROUND_TRIPS = 20;
/** Two measurements that differ by less than this factor are of the same rate. */
const SAME_RATE = 1.3;
/** By now the pace has grown more than a thousandfold, and is lifted. */
const LAST_STEP = 25;

/**
 * Finds the rate of a server that only refuses, and spaces calls evenly at it. Rates are in calls a millisecond.
 *
 * Until the first refusal there is no pace. Refusals cut it, once for each round trip, until a call is accepted again.
 * The rate at which calls were accepted up to then is what the server allows. The pace starts a little below that,
 * stays near it for a while, and then grows faster and faster, on a cubic curve, in case the limit has risen.
 */
export class Pace {
  private acceptedRate = Infinity;
  private step = SHORTEST_STEP;
  private growingSince = -Infinity;
  /** The pace while calls are being refused, and otherwise `Infinity`. */
  private cutPace = Infinity;
  private cutAt = -Infinity;
  private pausedUntil = -Infinity;
  private lastStart = -Infinity;
  /** Calls that started and were not refused, in the two latest stretches of a step or more. */
  private earlier = { since: -Infinity, calls: 0 };
  private latest = { since: -Infinity, calls: 0 };

  /** The pace, or `Infinity` if there is none. */
  rateAt(time: number): number {
    if (this.cutPace !== Infinity) return this.cutPace;
    const steps = (time - this.growingSince) / this.step;
    return steps >= LAST_STEP ? Infinity : this.acceptedRate * (1 + MARGIN * (steps - 1) ** 3);
  }

  waitFor(time: number): number {
    const wait = this.lastStart + 1 / this.rateAt(time) - time;
    // The pace may grow a good deal during a long wait.
    return wait > 1e-6 ? wait : 0;
  }

  start(time: number): void {
    const dueAt = this.lastStart + 1 / this.rateAt(time);
    this.lastStart = time - dueAt <= TIMER_LATENESS ? Math.min(dueAt, time) : time;
    if (this.cutPace === Infinity && time - this.latest.since >= this.step) this.beginStretch(time);
    this.latest.calls++;
  }

  /** Takes back a start that did not happen. */
  cancelStart(): void {
    this.latest.calls--;
  }

  refused(startedAt: number, time: number): void {
    if (startedAt >= this.latest.since) this.latest.calls--;
    else if (startedAt >= this.earlier.since) this.earlier.calls--;
    // The call started before the last cut, so it says nothing of the pace since.
    if (startedAt <= this.cutAt) return;
    const isFirstRound = this.cutPace === Infinity;
    const pace = Math.min(this.rateAt(time), this.measure(time));
    this.cutPace = Math.max(SLOWEST, pace * (isFirstRound ? 1 - MARGIN : BACKOFF));
    this.cutAt = time;
  }

  accepted(startedAt: number, time: number): void {
    if (this.cutPace === Infinity || startedAt <= this.cutAt) return;
    // Time in which a call was allowed and none came is no sign of a low limit.
    const end = time - Math.max(0, startedAt - Math.max(this.cutAt + 1 / this.cutPace, this.pausedUntil));
    const rate = Math.max(SLOWEST, this.measure(end));
    const isSame = rate < this.acceptedRate * SAME_RATE && rate > this.acceptedRate / SAME_RATE;
    this.step = Math.max(SHORTEST_STEP, isSame ? Math.min(2 * this.step, CALLS_PER_REFUSAL / rate) : 0);
    this.acceptedRate = rate;
    this.growingSince = end;
    this.cutPace = Infinity;
    this.earlier = { since: time, calls: 0 };
    this.latest = { since: time, calls: 0 };
  }

  /** No call starts until then, because the server has asked for that. */
  pause(until: number): void {
    this.pausedUntil = until;
  }

  isIdle(time: number): boolean {
    return this.rateAt(time) === Infinity || time - Math.max(this.lastStart, this.cutAt) > 2 / SLOWEST;
  }

  private measure(time: number): number {
    return Math.max(1, this.earlier.calls + this.latest.calls) / Math.max(1, time - this.earlier.since);
  }

  private beginStretch(time: number): void {
    const wasIdle = this.latest.since === -Infinity;
    this.earlier = wasIdle ? { since: time, calls: 0 } : this.latest;
    this.latest = { since: time, calls: 0 };
  }
}
