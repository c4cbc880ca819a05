import {
  weightIn,
  type Charge,
  type LimitRules,
  type Observation,
  type RateRules,
} from '../../core/queue/rate-store.js';
import { ROUNDING } from './ceiling.js';
import { InFlight } from './in-flight.js';
import { Pace } from './pace.js';
import { ServerQuota } from './server-quota.js';

/** How much of the mean weight the latest call makes up. */
const SMOOTHING = 0.1;

/** What is known of the server's side of one limit. */
class TrackedLimit {
  readonly quota = new ServerQuota();
  readonly inFlight = new InFlight();
  /** The weight of the calls that have been let through, and wait in a queue further in. */
  held = 0;
  meanWeight: number | undefined = undefined;

  constructor(public rules: LimitRules) {}
}

/** What `adapt` has learned: the quotas that the server states, and a pace for the refusals that they do not explain. */
export class ServerLimits {
  private tracked: TrackedLimit[] = [];
  private countsCalls = false;
  private pace = new Pace();
  /**
   * Whether the pace comes only from refusals whose headers showed a used-up quota. It is dropped when an accepted call
   * states the quota too. Until then it is needed, as some servers send their headers with refusals alone.
   */
  private paceIsProvisional = false;

  constructor(rules: RateRules) {
    this.update(rules);
  }

  update({ limits, serverCountsCalls }: RateRules): void {
    const known = serverCountsCalls === this.countsCalls ? this.tracked : [];
    this.countsCalls = serverCountsCalls;
    this.tracked = limits.map((rules) => {
      const kept = known.find((tracked) => tracked.rules.name === rules.name);
      return kept ? Object.assign(kept, { rules }) : new TrackedLimit(rules);
    });
  }

  isPaced(time: number): boolean {
    return this.pace.rateAt(time) !== Infinity;
  }

  /** The time until a call may start. The weight of held calls counts against a new call, but not against a held one. */
  waitFor(charge: Charge, time: number, isHeld = false): number {
    let wait = this.pace.waitFor(time);
    for (const { rules, quota, inFlight, held } of this.tracked) {
      const ahead = inFlight.at(time) + (isHeld || held <= ROUNDING ? 0 : held);
      wait = Math.max(wait, quota.waitFor(this.weightOf(charge, rules), ahead, time));
    }
    return wait;
  }

  /** Counts a call as in flight, from `charge.startedAt`, or with a `sign` of -1 takes that back. */
  private countInFlight(charge: Charge, sign: 1 | -1, time: number): void {
    for (const { rules, inFlight } of this.tracked) {
      inFlight.add(sign * this.weightOf(charge, rules), charge.startedAt, time);
    }
  }

  start(charge: Charge, time: number): void {
    this.pace.start(time);
    this.countInFlight(charge, 1, time);
    for (const tracked of this.tracked) {
      tracked.quota.lastStartAt = time;
      const weight = weightIn(charge, tracked.rules.name);
      const mean = tracked.meanWeight ?? weight;
      tracked.meanWeight = mean + SMOOTHING * (weight - mean);
    }
  }

  /** Takes back a start that was just counted, and keeps room for the call until the result is called. */
  hold(charge: Charge, time: number): () => void {
    this.pace.cancelStart(charge.startedAt);
    this.countInFlight(charge, -1, time);
    const kept = this.tracked.map((tracked) => [tracked, this.weightOf(charge, tracked.rules)] as const);
    for (const [tracked, weight] of kept) tracked.held += weight;
    return () => kept.forEach(([tracked, weight]) => (tracked.held -= weight));
  }

  observe(charge: Charge, observation: Observation, time: number): void {
    const { startedAt } = charge;
    this.countInFlight(charge, -1, time);
    const isUsedUp = this.recordAnswer(charge, observation, time);

    if (observation.outcome === 'rate-limited') {
      if (isUsedUp && this.isPaced(time) && !this.paceIsProvisional) return;
      this.paceIsProvisional = isUsedUp;
      this.pace.refused(startedAt, time);
    } else if (observation.outcome === 'accepted') {
      if (this.paceIsProvisional && observation.stated.size > 0) this.liftPace();
      this.pace.accepted(startedAt, time);
    }
  }

  block(until: number): void {
    this.pace.block(until);
  }

  limitsInForce(time: number): number[] {
    return this.tracked.map(({ rules: { limit, interval }, quota, meanWeight }) => {
      const perCall = meanWeight || 1;
      const stated = quota.limitIn(interval) * (this.countsCalls ? perCall : 1);
      return Math.min(limit, stated, this.pace.rateAt(time) * interval * perCall);
    });
  }

  isIdle(time: number): boolean {
    return this.pace.isIdle(time) && this.tracked.every(({ quota }) => quota.isIdle(time));
  }

  /** Hands each quota its part of an answer. Gives whether one of them has no room, and can prevent the next refusal. */
  private recordAnswer(charge: Charge, { outcome, stated }: Observation, time: number): boolean {
    let isUsedUp = false;
    for (const { rules, quota, inFlight } of this.tracked) {
      const weight = this.weightOf(charge, rules);
      const call = { weight, startedAt: charge.startedAt, inFlight: inFlight.at(time), outcome };
      const limit = stated.get(rules.name);
      if (limit)
        quota.recordAnswer(
          limit,
          call,
          (weightIn(charge, rules.name) * rules.interval) / rules.limit || 0,
          time,
        );
      else quota.countWithoutHeaders(call, time);
      isUsedUp ||= limit !== undefined && limit.remaining < weight && quota.canPreventRefusals(weight);
    }
    return isUsedUp;
  }

  private liftPace(): void {
    this.pace = new Pace();
    this.paceIsProvisional = false;
  }

  private weightOf(charge: Charge, { name }: LimitRules): number {
    return this.countsCalls ? 1 : weightIn(charge, name);
  }
}
