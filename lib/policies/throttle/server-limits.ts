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
class Followed {
  readonly quota = new ServerQuota();
  readonly inFlight = new InFlight();
  /** The weight of the calls that have been let through, and wait in a queue further in. */
  held = 0;
  meanWeight: number | undefined = undefined;

  constructor(public rules: LimitRules) {}
}

/** What `adapt` has learned: the quotas that the server states, and a pace for the refusals that they do not explain. */
export class ServerLimits {
  private followed: Followed[] = [];
  private countsCalls = false;
  private pace = new Pace();
  /** Whether only refusals that a stated quota explains have cut the pace. Some servers state it in refusals alone. */
  private paceIsStandIn = false;

  constructor(rules: RateRules) {
    this.update(rules);
  }

  update({ limits, serverCountsCalls }: RateRules): void {
    const known = serverCountsCalls === this.countsCalls ? this.followed : [];
    this.countsCalls = serverCountsCalls;
    this.followed = limits.map((rules) => {
      const kept = known.find((followed) => followed.rules.name === rules.name);
      return kept ? Object.assign(kept, { rules }) : new Followed(rules);
    });
  }

  isPaced(time: number): boolean {
    return this.pace.rateAt(time) !== Infinity;
  }

  /** A new call comes after those that are held. A held one comes only after those in flight. */
  waitFor(charge: Charge, time: number, isHeld = false): number {
    let wait = this.pace.waitFor(time);
    for (const { rules, quota, inFlight, held } of this.followed) {
      const ahead = inFlight.at(time) + (isHeld || held <= ROUNDING ? 0 : held);
      wait = Math.max(wait, quota.waitFor(this.weightOf(charge, rules), ahead, time));
    }
    return wait;
  }

  /** Counts a call as in flight, from `charge.startedAt`, or with a `sign` of -1 takes that back. */
  private countInFlight(charge: Charge, sign: 1 | -1, time: number): void {
    for (const { rules, inFlight } of this.followed) {
      inFlight.add(sign * this.weightOf(charge, rules), charge.startedAt, time);
    }
  }

  start(charge: Charge, time: number): void {
    this.pace.start(time);
    this.countInFlight(charge, 1, time);
    for (const followed of this.followed) {
      const weight = weightIn(charge, followed.rules.name);
      const mean = followed.meanWeight ?? weight;
      followed.meanWeight = mean + SMOOTHING * (weight - mean);
    }
  }

  /** Takes back a start that was just counted, and keeps room for the call until the result is called. */
  hold(charge: Charge, time: number): () => void {
    this.pace.cancelStart(charge.startedAt);
    this.countInFlight(charge, -1, time);
    const kept = this.followed.map((followed) => [followed, this.weightOf(charge, followed.rules)] as const);
    for (const [followed, weight] of kept) followed.held += weight;
    return () => kept.forEach(([followed, weight]) => (followed.held -= weight));
  }

  observe(charge: Charge, observation: Observation, time: number): void {
    const { startedAt } = charge;
    this.countInFlight(charge, -1, time);
    const isUsedUp = this.hear(charge, observation, time);

    if (observation.outcome === 'rate-limited') {
      if (isUsedUp && this.isPaced(time) && !this.paceIsStandIn) return;
      this.paceIsStandIn = isUsedUp;
      this.pace.refused(startedAt, time);
    } else if (observation.outcome === 'accepted') {
      if (this.paceIsStandIn && observation.stated.size > 0) this.liftPace();
      this.pace.accepted(startedAt, time);
    }
  }

  block(until: number): void {
    this.pace.block(until);
  }

  limitsInForce(time: number): number[] {
    return this.followed.map(({ rules: { limit, interval }, quota, meanWeight }) => {
      const perCall = meanWeight || 1;
      const stated = quota.limitIn(interval) * (this.countsCalls ? perCall : 1);
      return Math.min(limit, stated, this.pace.rateAt(time) * interval * perCall);
    });
  }

  isIdle(time: number): boolean {
    return this.pace.isIdle(time) && this.followed.every(({ quota }) => quota.isIdle(time));
  }

  /** Hands each quota its part of an answer. Gives whether one of them has no room, and can prevent the next refusal. */
  private hear(charge: Charge, { outcome, stated }: Observation, time: number): boolean {
    let isUsedUp = false;
    for (const { rules, quota, inFlight } of this.followed) {
      const weight = this.weightOf(charge, rules);
      const call = { weight, startedAt: charge.startedAt, inFlight: inFlight.at(time), outcome };
      const limit = stated.get(rules.name);
      if (limit)
        quota.hear(limit, call, (weightIn(charge, rules.name) * rules.interval) / rules.limit || 0, time);
      else quota.miss(call, time);
      isUsedUp ||= limit !== undefined && limit.remaining < weight && quota.canPrevent(weight);
    }
    return isUsedUp;
  }

  private liftPace(): void {
    this.pace = new Pace();
    this.paceIsStandIn = false;
  }

  private weightOf(charge: Charge, { name }: LimitRules): number {
    return this.countsCalls ? 1 : weightIn(charge, name);
  }
}
