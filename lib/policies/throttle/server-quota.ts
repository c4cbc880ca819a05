import type { Observation, StatedLimit } from '../../core/queue/rate-store.js';
import { ROUNDING } from './ceiling.js';

/** Others may use the quota between two answers, so a part is left: this many calls, or a share of it if that is less. */
const RESERVE_CALLS = 20;
const RESERVE_SHARE = 0.1;
/** Where the server does not say when more comes, the reserve is also what the probes use up. */
const PROBING_RESERVE_SHARE = 0.5;

/** The gap between probes shrinks by this factor while what remains does not fall: the bucket may be small, and full. */
const GAP_DECAY = 0.98;
const LONGEST_PROBE_GAP = 60_000;
/** How soon to look again, at the least, when only the answer to a call in flight can make room. */
const SHORTEST_RECHECK = 50;
/** An answer is awaited for this many round trips, and at least a second. The call may hang, or its process be gone. */
const OVERDUE_ROUND_TRIPS = 10;
const SHORTEST_OVERDUE = 1000;

/** A call that has ended. `inFlight` is the weight of the others. */
export interface EndedCall {
  readonly weight: number;
  readonly startedAt: number;
  readonly inFlight: number;
  readonly outcome: Observation['outcome'];
}

/**
 * Estimates what is left of one limit that a server states. A call may start while what remains, less the calls in
 * flight, is above a reserve. Below that it depends on what the server has said:
 * - a bucket with a known refill: wait for the refill;
 * - a window with a known reset: use the rest one call at a time, wait for the reset, and probe with one call;
 * - neither: probe with one call at a time, at a gap that doubles for each call that the reserve lacks. Clients that
 *   share the quota see the same number, so they slow down alike.
 */
export class ServerQuota {
  /** What was left at `countedAt`. `Infinity` while the server has stated nothing. */
  private remaining = Infinity;
  private countedAt = 0;
  /** The stated limit, or `Infinity`. */
  private limit = Infinity;
  private highestRemaining = 0;
  /** What comes back in a millisecond, or 0 if that is not known. */
  private refill = 0;
  /** When the window ends or the bucket is full. It is `answeredAt` if that is not known. */
  private resetAt = -Infinity;
  /** The start and the end of the call whose answer this estimate rests on. */
  private sentAt = -Infinity;
  private answeredAt = -Infinity;
  private probeGap = 0;
  /** When the latest call started. */
  lastStartAt = -Infinity;

  /** The time until a call may start. */
  waitFor(weight: number, inFlight: number, time: number): number {
    if (this.remaining === Infinity || weight === 0) return 0;
    const level = this.levelAt(time) - inFlight;
    // In a window, others may have as much in flight as we do. It is not lost: the reserve is used at the end.
    const others = this.refill === 0 && this.knowsWhenMoreComes ? inFlight : 0;
    const needed = Math.min(weight + this.reserveFor(weight, others), this.limit);
    if (level + ROUNDING >= needed) return 0;

    const roundTrip = this.answeredAt - this.sentAt;
    const isOverdue = time - this.lastStartAt >= Math.max(SHORTEST_OVERDUE, OVERDUE_ROUND_TRIPS * roundTrip);
    const untilAnswer = inFlight > 0 && !isOverdue ? Math.max(SHORTEST_RECHECK, roundTrip) : 0;
    if (this.refill > 0)
      return Math.max((needed - level) / this.refill, needed + inFlight > this.limit ? untilAnswer : 0);
    if (!this.knowsWhenMoreComes) return Math.max(untilAnswer, this.answeredAt + this.probeGap - time);
    return Math.max(untilAnswer, level >= weight ? 0 : this.resetAt - time);
  }

  /** Takes in what an answer stated. `spacing` is the time between two such calls at the throttle's own limit. */
  recordAnswer(stated: StatedLimit, call: EndedCall, spacing: number, time: number): void {
    const { weight, startedAt, inFlight } = call;
    const limit = stated.limit && stated.limit >= stated.remaining ? stated.limit : Infinity;
    const resetMs = stated.steady && limit === Infinity ? 0 : (stated.resetMs ?? 0);
    const used = stated.steady && resetMs > 0 ? limit - stated.remaining : 0;
    // The number may date from the start of the call or from its end. Either way, refill during the call may be set
    // against the calls in flight: in the second case the server has counted those already.
    const latency = time - startedAt;
    const remaining =
      stated.remaining + (used > 0 ? Math.min(inFlight, (used * latency) / (resetMs + latency)) : 0);

    // Answers overtake one another, so only one that is surely newer may raise the estimate.
    const newerThan = stated.steady ? this.sentAt : this.answeredAt;
    const isNewer = startedAt > newerThan || (startedAt === newerThan && inFlight === 0);
    const isLower = remaining < this.levelAt(time);
    if (!isNewer && !isLower) return;

    // A reset in whole seconds is rounded up, so the earliest that was stated for one window is the closest.
    const isSameWindow =
      !stated.steady && isLower && this.resetAt > time && time + resetMs - this.resetAt < 1000;
    this.resetAt = Math.min(time + resetMs, isSameWindow ? this.resetAt : Infinity);
    if (used > 0) this.refill = used / resetMs;
    else if (!stated.steady || limit === Infinity) this.refill = 0;
    const silence = this.answeredAt === -Infinity ? 0 : startedAt - this.answeredAt;
    this.remaining = remaining;
    this.limit = limit;
    this.highestRemaining = Math.max(this.highestRemaining, stated.remaining);
    this.sentAt = Math.max(this.sentAt, startedAt);
    this.countedAt = this.answeredAt = time;
    if (!isNewer || weight === 0) return;
    if (Math.max(spacing, silence) > latency) this.assumeLargeBucket(weight);
    this.setProbeGap(call, isLower, spacing);
  }

  /** Counts a call that ended with no word on this limit. */
  countWithoutHeaders({ weight, startedAt, outcome }: EndedCall, time: number): void {
    if (this.remaining === Infinity || outcome === 'rate-limited') return;
    // What the server last said has run out, and it has stopped saying anything.
    if (outcome === 'accepted' && startedAt >= this.resetAt) {
      this.remaining = this.limit = Infinity;
      this.refill = 0;
      return;
    }
    this.remaining = Math.max(0, this.levelAt(time) - weight);
    this.countedAt = time;
  }

  /** Whether this alone can keep calls from being refused. With a small reserve and no reset, it cannot. */
  canPreventRefusals(weight: number): boolean {
    return this.knowsWhenMoreComes || this.reserveFor(weight) >= RESERVE_CALLS * weight;
  }

  private get knowsWhenMoreComes(): boolean {
    return this.refill > 0 || this.resetAt > this.answeredAt;
  }

  /** The most that the server allows in `interval`, as far as it has said. */
  limitIn(interval: number): number {
    return this.refill > 0 ? this.refill * interval : this.limit;
  }

  isIdle(time: number): boolean {
    return this.remaining === Infinity || time >= Math.max(this.resetAt, this.answeredAt + this.probeGap);
  }

  private levelAt(time: number): number {
    return Math.min(this.limit, this.remaining + this.refill * (time - this.countedAt));
  }

  private reserveFor(weight: number, others = 0): number {
    const size = this.limit === Infinity ? this.highestRemaining : this.limit;
    const share = this.knowsWhenMoreComes ? RESERVE_SHARE : PROBING_RESERVE_SHARE;
    return Math.min(RESERVE_CALLS * weight + others, Math.floor(share * size));
  }

  /**
   * A bucket that has been low all along may be of any size. Where calls are further apart than an answer takes,
   * nothing is lost if every one is a probe, so it is taken to be large. Clients that share it then keep the same reserve.
   */
  private assumeLargeBucket(weight: number): void {
    if (this.remaining > this.reserveFor(weight)) return;
    this.highestRemaining = Math.max(this.highestRemaining, (RESERVE_CALLS * weight) / PROBING_RESERVE_SHARE);
  }

  private setProbeGap({ weight, outcome }: EndedCall, hasFallen: boolean, spacing: number): void {
    const doubled = Math.max(2 * this.probeGap, spacing, 1);
    const callsLacking = (this.reserveFor(weight) - this.remaining) / weight;
    const most = hasFallen ? doubled : Math.max(spacing, this.probeGap * GAP_DECAY);
    const gap = outcome === 'rate-limited' ? doubled : Math.min(most, spacing * 2 ** callsLacking);
    this.probeGap = Math.min(gap, LONGEST_PROBE_GAP);
  }
}
