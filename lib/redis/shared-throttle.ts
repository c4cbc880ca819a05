import { ThrottledError } from '../index.js';
import {
  now,
  TIMER_LATENESS,
  weightIn,
  type Charge,
  type Hold,
  type LimitRules,
  type MemoryRate,
  type Observation,
  type RateRules,
  type SharedRate,
  type StateId,
  type WaitQueue,
} from '../internal.js';
import { Admission, type Asker } from './admission.js';
import { RECHECK, type Connection } from './connection.js';
import type { Amounts } from './credit.js';
import type { Argument } from './exchange.js';
import { Holds, type HeldCall } from './holds.js';
import { escape } from './keys.js';
import { chargeOf, RateReports, scriptReportOf, weightsIn, type Report, type Start } from './rate-reports.js';
import { throttleScript, UNLIMITED, type ScriptLimit, type ThrottleRequest } from './scripts/throttle.js';

/** The most that evenly spaced calls make up of a late timer and the round trip together. */
const LONGEST_LATENESS = 20;

/** A start that comes this soon after Redis allowed it is not counted again. At most a twentieth of an interval. */
const LONGEST_GRACE = 20;

const NOTHING_LEARNED: Observation = { outcome: 'unknown', stated: new Map() };

/** Where one key of a throttle is kept. */
export interface RatePlace {
  readonly id: StateId;
  readonly connection: Connection;
  readonly stem: string;
  readonly lease: number;
}

/** One key of a throttle whose usage is in Redis. The rate in memory is kept up too, to take over in an outage. */
export class SharedThrottle implements SharedRate, Asker<Charge> {
  readonly Refusal = ThrottledError;
  readonly admission: Admission<Charge>;
  private readonly connection: Connection;
  private readonly stem: string;
  private readonly holds: Holds;
  /** The start of each call that Redis has counted. */
  private readonly starts = new WeakMap<Charge, Start>();

  // What Redis has yet to hear.
  private readonly reports = new RateReports();
  private resetDue = false;
  private pausedUntil = 0;
  private redisMayHaveHolds = false;

  // The latest question, and its answer.
  private askedLimits: readonly LimitRules[];
  private answered: Start = { at: undefined };
  private roundTrip = 0;
  /** Until when a pause or a spent quota, which any process may have heard of, stops the calls that are held. */
  private blockedUntil = 0;
  private inForce: number[] | undefined = undefined;

  constructor(
    private rules: RateRules,
    private readonly local: MemoryRate,
    queue: WaitQueue<Charge>,
    { id, connection, stem, lease }: RatePlace,
  ) {
    this.connection = connection;
    this.stem = stem;
    this.askedLimits = rules.limits;
    this.admission = new Admission<Charge>(this, queue, connection, id);
    this.holds = new Holds(lease, {
      onStated: ({ charge, start }) => start && this.report({ type: 'refund', charge, start }),
      onDue: this.admission.refresh,
    });
  }

  take(charge: Charge): number {
    if (this.connection.isLocal()) {
      this.starts.delete(charge);
      return Math.min(this.local.take(charge), RECHECK);
    }
    const wait = this.admission.take(charge);
    if (wait > 0) return wait;
    this.local.record(charge);
    this.starts.set(charge, this.answered);
    return 0;
  }

  waitFor(charge: Charge): number {
    return this.connection.isLocal() ? this.local.waitFor(charge) : this.admission.wait;
  }

  hold(charge: Charge): Hold {
    const inMemory = this.local.hold(charge);
    const call: HeldCall = { charge, start: this.starts.get(charge), since: now() };
    this.holds.add(call, this.grace);
    return {
      start: () => (inMemory.start(), this.startHeld(call)),
      release: () => (inMemory.release(), this.releaseHeld(call)),
      // Not for long at a time, since a later answer may end the block.
      waitFor: () => Math.min(RECHECK, Math.max(inMemory.waitFor?.() ?? 0, this.blockedUntil - now())),
    };
  }

  correct(charge: Charge, name: string, actual: number): void {
    this.local.correct(charge, name, actual);
    const start = this.starts.get(charge);
    const owed = actual - weightIn(charge, name);
    if (!start || owed === 0) return;
    const { limits } = this.rules;
    const weights = limits.map((limit) => (limit.name === name ? Math.abs(owed) : 0));
    this.report({ type: owed > 0 ? 'charge' : 'refund', charge: chargeOf(limits, weights), start });
  }

  observe(charge: Charge, observation: Observation): void {
    this.local.observe(charge, observation);
    const start = this.starts.get(charge);
    // After an outage Redis must hear that the call has ended, but what the server said would be stale by then.
    if (this.connection.isDown()) observation = NOTHING_LEARNED;
    if (start) this.report({ type: 'end', charge, start, observation });
  }

  pause(milliseconds: number): void {
    if (milliseconds <= 0) return;
    this.local.pause(milliseconds);
    this.pausedUntil = Math.max(this.pausedUntil, now() + milliseconds);
    this.admission.refresh();
  }

  update(rules: RateRules): void {
    this.rules = rules;
    this.inForce = undefined;
    this.local.update(rules);
    this.admission.refresh();
  }

  limitsInForce(): number[] {
    return (this.connection.isLocal() ? undefined : this.inForce) ?? this.local.limitsInForce();
  }

  isIdle(): boolean {
    return this.local.isIdle();
  }

  reset(): void {
    this.local.reset();
    this.reports.clear();
    this.resetDue = true;
    this.pausedUntil = this.blockedUntil = 0;
    this.admission.refresh();
  }

  amountsOf(charge: Charge): Amounts {
    return [1, ...weightsIn(charge, this.askedLimits)];
  }

  unused([calls, ...weights]: Amounts): void {
    const charge = chargeOf(this.askedLimits, weights);
    this.report({ type: 'refund', charge, start: this.answered });
    this.report({ type: 'cancel', charge, start: this.answered, calls: calls! });
  }

  async ask(line: Argument[], charges: Charge[]): Promise<number[]> {
    const { connection, rules, pausedUntil } = this;
    const reports = connection.isDown() ? [] : this.reports.takeBatch();
    const request = this.requestFor(charges, reports);
    const sentAt = now();
    this.askedLimits = rules.limits;
    this.resetDue = false;
    this.pausedUntil = 0;
    this.redisMayHaveHolds ||= request.held.calls > 0;

    let answer: number[];
    try {
      answer = await connection.run(throttleScript(request.limits), this.stem, [
        ...line,
        JSON.stringify(request),
      ]);
    } catch (error) {
      // A pause is worth telling late. A reset would forget starts that others have made since, and reports that were
      // sent may have arrived.
      this.pausedUntil = Math.max(this.pausedUntil, pausedUntil);
      const hasNews = request.pause > 0 || !this.reports.isEmpty || this.redisMayHaveHolds;
      if (hasNews) connection.afterRecovery(this.admission.refresh);
      throw error;
    }

    const [, , at, blockedFor = 0, ...inForce] = answer;
    this.blockedUntil = now() + blockedFor;
    this.answered = { at };
    this.roundTrip = now() - sentAt;
    this.redisMayHaveHolds = request.held.calls > 0;
    for (const { type, start } of reports) if (type === 'charge' && start) start.at ??= at;
    if (rules.adapt && rules === this.rules) {
      this.inForce = inForce.map((limit) => (limit === UNLIMITED ? Infinity : limit));
    }
    if (!this.reports.isEmpty) this.admission.refresh();
    return answer;
  }

  private get grace(): number {
    return Math.min(LONGEST_GRACE, ...this.rules.limits.map(({ interval }) => interval / 20));
  }

  private startHeld(call: HeldCall): void {
    if (!this.holds.remove(call, this.grace)) return;
    const { charge } = call;
    if (call.start) this.report({ type: 'cancel', charge, start: call.start });
    this.admission.refresh();
    if (this.connection.isDown()) return void this.starts.delete(charge);
    const start: Start = { at: undefined };
    this.starts.set(charge, start);
    this.report({ type: 'charge', charge, start });
    this.report({ type: 'start', charge, start });
  }

  private releaseHeld(call: HeldCall): void {
    const { charge, start } = call;
    const wasStated = this.holds.remove(call, this.grace);
    if (start && !wasStated) this.report({ type: 'refund', charge, start });
    if (start) this.report({ type: 'cancel', charge, start });
    this.admission.refresh();
  }

  private report(report: Report): void {
    const isOfUsage = report.type === 'charge' || report.type === 'refund';
    // Usage is not replayed after an outage, and only `adapt` counts the calls in flight.
    if (isOfUsage ? this.connection.isDown() : !this.rules.adapt) return;
    this.reports.add(report);
    this.admission.refresh();
  }

  private requestFor(charges: Charge[], reports: Report[]): ThrottleRequest {
    const { limits, adapt, serverCountsCalls } = this.rules;
    return {
      limits: limits.map(scriptLimitOf),
      adapt,
      serverCountsCalls,
      lateness: Math.min(TIMER_LATENESS + this.roundTrip, LONGEST_LATENESS),
      reset: this.resetDue,
      pause: Math.max(0, Math.ceil(this.pausedUntil - now())),
      reports: reports.map((report) => scriptReportOf(report, limits)),
      held: this.holds.stated(limits),
      calls: charges.map((charge) => weightsIn(charge, limits)),
    };
  }
}

function scriptLimitOf({ name, limit, interval, burst }: LimitRules): ScriptLimit {
  const isUnlimited = limit === Infinity || burst === Infinity;
  return {
    name: escape(name),
    limit: isUnlimited ? undefined : limit,
    interval,
    burst: isUnlimited ? undefined : burst,
  };
}
