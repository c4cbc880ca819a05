import { weightIn, type Charge, type LimitRules, type Observation } from '../internal.js';
import type { ScriptReport } from './scripts/throttle.js';

/** The most reports in one request, which bounds how long the script keeps Redis busy. */
const LARGEST_BATCH = 1000;

/** When a call's start was counted, on Redis's clock. It is unknown until Redis has heard of the start. */
export interface Start {
  at: number | undefined;
}

/** Something that has happened to a call, which Redis has yet to hear. `ScriptReport` explains the types. */
export interface Report {
  readonly type: ScriptReport['type'];
  readonly charge: Charge;
  readonly start?: Start;
  readonly calls?: number;
  readonly observation?: Observation;
}

/** The reports that go with a process's next requests, in the order that they were made. */
export class RateReports {
  private readonly waiting: Report[] = [];

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  add(report: Report): void {
    this.waiting.push(report);
  }

  clear(): void {
    this.waiting.length = 0;
  }

  takeBatch(): Report[] {
    return this.waiting.splice(0, LARGEST_BATCH);
  }
}

/** JSON cannot carry `Infinity`, which is a valid weight where there is no limit. */
export function weightsIn(charge: Charge, limits: readonly LimitRules[]): number[] {
  return limits.map(({ name }) => Math.min(weightIn(charge, name), Number.MAX_SAFE_INTEGER));
}

/** A charge that has these weights in these limits. */
export function chargeOf(limits: readonly LimitRules[], weights: readonly number[]): Charge {
  return { names: limits.map(({ name }) => name), weights, startedAt: 0 };
}

/** It is written only when it is sent, because the limits may have changed since it was made. */
export function scriptReportOf(report: Report, limits: readonly LimitRules[]): ScriptReport {
  const { type, charge, start, calls, observation } = report;
  return {
    type,
    weights: weightsIn(charge, limits),
    at: start?.at,
    calls,
    outcome: observation?.outcome,
    stated: observation && limits.map(({ name }) => observation.stated.get(name) ?? false),
  };
}
