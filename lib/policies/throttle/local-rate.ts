import type { Hold } from '../../core/queue/limit.js';
import {
  weightIn,
  type Charge,
  type MemoryRate,
  type Observation,
  type RateRules,
} from '../../core/queue/rate-store.js';
import { now } from '../../time/clock.js';
import { Meter } from './meter.js';
import { ServerLimits } from './server-limits.js';

/** A throttle's rate in memory: the user's limits, the pause that a server has asked for, and what `adapt` has learned. */
export class LocalRate implements MemoryRate {
  private meters: Meter[] = [];
  private server: ServerLimits | undefined = undefined;
  private pausedUntil = -Infinity;
  private holds = 0;
  private lastTime = -Infinity;

  constructor(private rules: RateRules) {
    this.update(rules);
  }

  take(charge: Charge): number {
    const time = this.time();
    const { meters } = this;
    // The usual throttle has one limit and nothing else in the way, and can check and count in one step.
    if (meters.length === 1 && this.holds === 0 && !this.server && time >= this.pausedUntil) {
      const { ceiling, rules } = meters[0]!;
      const wait = ceiling.take(weightIn(charge, rules.name), time);
      if (wait === 0) charge.startedAt = time;
      return wait;
    }
    const wait = this.waitFor(charge, time);
    if (wait === 0) this.record(charge, time);
    return wait;
  }

  waitFor(charge: Charge, time = this.time()): number {
    const { server } = this;
    // A pace counts a held call only when it starts. Until then the others stay in this throttle's queue, in its order.
    if (this.holds > 0 && server?.isPaced(time)) return Infinity;
    let wait = this.waitForServer(charge, time, false);
    for (const meter of this.meters) {
      wait = Math.max(wait, meter.waitFor(weightIn(charge, meter.rules.name), time));
    }
    if (wait !== Infinity && wait > 0) server?.block(time + wait);
    return wait;
  }

  record(charge: Charge, time = this.time()): void {
    charge.startedAt = time;
    for (const { ceiling, rules } of this.meters) ceiling.record(weightIn(charge, rules.name), time);
    this.server?.start(charge, time);
  }

  hold(charge: Charge): Hold {
    const time = this.time();
    const { meters, server } = this;
    for (const meter of meters) {
      const weight = weightIn(charge, meter.rules.name);
      meter.ceiling.refund(weight, charge.startedAt, time);
      meter.held += weight;
    }
    this.holds++;
    const releaseQuota = server?.hold(charge, time);

    const release = (): void => {
      this.holds--;
      for (const meter of meters) meter.held -= weightIn(charge, meter.rules.name);
      releaseQuota?.();
    };
    const start = (): void => {
      release();
      this.record(charge);
    };
    return { start, release, waitFor: () => this.waitForServer(charge, this.time(), true) };
  }

  correct(charge: Charge, name: string, actual: number): void {
    const time = this.time();
    const ceiling = this.meters.find(({ rules }) => rules.name === name)?.ceiling;
    const owed = actual - weightIn(charge, name);
    if (owed > 0) ceiling?.record(owed, time);
    else ceiling?.refund(-owed, charge.startedAt, time);
  }

  observe(charge: Charge, observation: Observation): void {
    const time = this.time();
    if (charge.startedAt <= time) this.server?.observe(charge, observation, time);
  }

  pause(milliseconds: number): void {
    const time = this.time();
    this.pausedUntil = Math.max(this.pausedUntil, time + milliseconds);
    this.server?.block(this.pausedUntil);
  }

  spread(): void {
    const time = this.time();
    for (const meter of this.meters) meter.spread(time);
  }

  update(rules: RateRules): void {
    const time = this.time();
    this.rules = rules;
    this.meters = rules.limits.map((limit) => {
      const kept = this.meters.find((meter) => meter.rules.name === limit.name);
      kept?.update(limit, time);
      return kept ?? new Meter(limit);
    });
    this.server?.update(rules);
    this.server = rules.adapt ? (this.server ?? new ServerLimits(rules)) : undefined;
  }

  limitsInForce(): number[] {
    const time = this.time();
    return this.server?.limitsInForce(time) ?? this.rules.limits.map(({ limit }) => limit);
  }

  isIdle(): boolean {
    const time = this.time();
    if (time < this.pausedUntil || this.holds > 0 || this.server?.isIdle(time) === false) return false;
    return this.meters.every(({ ceiling }) => ceiling.isIdle(time));
  }

  reset(): void {
    for (const meter of this.meters) meter.reset();
    this.server &&= new ServerLimits(this.rules);
    this.pausedUntil = -Infinity;
  }

  private waitForServer(charge: Charge, time: number, isHeld: boolean): number {
    return Math.max(0, this.pausedUntil - time, this.server?.waitFor(charge, time, isHeld) ?? 0);
  }

  /** Time goes back only when a test swaps a real and a fake clock. What was counted on the other one is dropped. */
  private time(): number {
    const time = now();
    if (time < this.lastTime) this.reset();
    return (this.lastTime = time);
  }
}
