import { diagnose } from '../../classify/diagnose.js';
import { isDependencyFailure } from '../../classify/consequences.js';
import type { Call } from '../../core/call/call.js';
import type { Next } from '../../core/policy/policy.js';
import type { FleetLimit, MemorySlots, SlotRules } from '../../core/queue/slot-store.js';
import { now } from '../../time/clock.js';
import { AdaptiveConcurrency } from './adaptive/adaptive-concurrency.js';

/** Counts the calls that run in this process, and knows how many may. */
export class SlotCount implements MemorySlots {
  running = 0;
  private adaptive: AdaptiveConcurrency | undefined;
  private fleet: FleetLimit | undefined = undefined;

  constructor(public rules: SlotRules) {
    this.adaptive = rules.adapt ? new AdaptiveConcurrency(rules.concurrency) : undefined;
  }

  get limit(): number {
    return this.adaptive ? this.adaptive.limit : this.rules.concurrency;
  }

  take(): number {
    const wait = this.waitFor();
    if (wait === 0) this.running++;
    return wait;
  }

  waitFor(): number {
    if (this.running < this.limit) return 0;
    if (!this.adaptive) return Infinity;
    const wait = this.adaptive.relieveStall(now());
    return this.running < this.limit ? 0 : wait;
  }

  free(): void {
    this.running--;
  }

  update(rules: SlotRules): void {
    this.rules = rules;
    if (!rules.adapt) this.adaptive = this.fleet = undefined;
    else if (this.adaptive) this.adaptive.ceiling = rules.concurrency;
    else this.adaptive = new AdaptiveConcurrency(rules.concurrency, this.running);
  }

  follow(fleet: FleetLimit): void {
    if (!this.adaptive) return;
    // What this process measured before another steered is out of date.
    if (!fleet.steers || !this.fleet?.steers) this.adaptive.restartAt(fleet.limit, now());
    else if (this.running + fleet.heldByOthers >= this.limit) this.adaptive.relieveStall(now());
    this.fleet = fleet;
  }

  /** Runs a call that has a slot, and lets the limit learn from it. */
  measure(call: Call, next: Next, othersWait: boolean): Promise<unknown> {
    const { adaptive, fleet } = this;
    if (!adaptive) return next(call);
    const start = adaptive.started(this.running + (fleet?.heldByOthers ?? 0), othersWait, now());
    const startsBefore = call.starts;
    const reachedDependency = (): boolean => call.starts > startsBefore;
    return next(call).then(
      (value) => {
        if (reachedDependency()) adaptive.answered(start, now());
        return value;
      },
      (error: unknown) => {
        // Other failures are left out: a quick 404 says nothing of how long the work takes.
        if (reachedDependency() && isDependencyFailure(error)) {
          adaptive.failed(start, diagnose(error).kind === 'rate-limited');
        }
        throw error;
      },
    );
  }
}
