import { detached, now, Timer, type Charge, type LimitRules } from '../internal.js';
import type { Start } from './rate-reports.js';
import type { ThrottleRequest } from './scripts/throttle.js';

/** A lease outlives two renewals that come late or not at all. */
const RENEWALS_PER_LEASE = 3;

/** A call that Redis has given room, and that waits in a queue further in. */
export interface HeldCall {
  readonly charge: Charge;
  /** There is none for a call that was let through during an outage. */
  readonly start: Start | undefined;
  readonly since: number;
}

export interface HoldsListener {
  /** From now on the call is among the holds that Redis is told of, so its start must be taken back. */
  onStated(call: HeldCall): void;
  /** It is time to tell Redis of the holds. */
  onDue(): void;
}

/**
 * The room that this process keeps for calls which have not started yet. Most wait only for a round trip, as under a
 * shared bulkhead. So Redis is told only of those that outlast a short grace, and the others cost it nothing.
 */
export class Holds {
  private readonly unreported = new Set<HeldCall>();
  private readonly reportedWeights = new Map<string, number>();
  private reportedCalls = 0;
  private graceTimer: Timer | undefined = undefined;
  private renewal: Timer | undefined = undefined;

  constructor(
    private readonly lease: number,
    private readonly listener: HoldsListener,
  ) {}

  add(call: HeldCall, grace: number): void {
    this.unreported.add(call);
    this.graceTimer ??= detached(() => new Timer(grace, () => this.reportNewHolds(), false));
  }

  /** Gives whether Redis has been told of the hold. One that is past its grace counts as told. */
  remove(call: HeldCall, grace: number): boolean {
    if (this.unreported.has(call) && now() - call.since > grace) this.reportNewHolds();
    if (this.unreported.delete(call)) return false;
    this.count(call, -1);
    if (this.reportedCalls > 0) return true;
    this.reportedWeights.clear();
    this.renewal?.cancel();
    this.renewal = undefined;
    return true;
  }

  stated(limits: readonly LimitRules[]): ThrottleRequest['held'] {
    const weights = limits.map(({ name }) => Math.max(0, this.reportedWeights.get(name) ?? 0));
    return { calls: this.reportedCalls, weights, lease: this.lease };
  }

  private reportNewHolds(): void {
    this.graceTimer?.cancel();
    this.graceTimer = undefined;
    if (this.unreported.size === 0) return;
    for (const call of this.unreported) {
      this.count(call, 1);
      this.listener.onStated(call);
    }
    this.unreported.clear();
    this.renew();
  }

  private renew(): void {
    this.listener.onDue();
    this.renewal?.cancel();
    this.renewal = detached(() => new Timer(this.lease / RENEWALS_PER_LEASE, () => this.renew(), false));
  }

  private count({ charge: { names, weights } }: HeldCall, sign: 1 | -1): void {
    this.reportedCalls += sign;
    names.forEach((name, index) => {
      this.reportedWeights.set(
        name,
        (this.reportedWeights.get(name) ?? 0) + sign * Math.min(weights[index]!, Number.MAX_SAFE_INTEGER),
      );
    });
  }
}
