import type { Call } from '../../core/call/call.js';
import { currentContext, detached, type AsyncContext } from '../../core/support/async-context.js';
import { ignore } from '../../core/support/ignore.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { Next } from '../../core/policy/policy.js';
import type { Unfinished } from '../../core/scope/backlog.js';
import type { Scope } from '../../core/scope/scope.js';
import { MergedRun } from '../../core/call/merged-run.js';
import { Timer } from '../../time/clock.js';
import type { RateRules } from '../../core/queue/rate-store.js';
import { LocalRate } from './local-rate.js';
import { pauseAskedBy, throttled } from './rate-limit.js';
import type { CallCharge } from './weigher.js';

interface Dropped {
  readonly call: Call;
  readonly next: Next;
  readonly charge: CallCharge;
  readonly context: AsyncContext;
}

/** One key of a throttle that drops: a call over the limit gets the latest run's outcome. */
export class Dropper implements PolicyState, Unfinished {
  private readonly rate: LocalRate;
  private latest: MergedRun | undefined = undefined;
  private trailing: Dropped | undefined = undefined;
  private timer: Timer | undefined = undefined;
  private trailingRuns = 0;
  /** Runs that may yet bring a Retry-After, which an evicted key would miss. */
  private running = 0;

  constructor(
    rules: RateRules,
    private readonly scope: Scope,
    private readonly name: string,
  ) {
    this.rate = new LocalRate(rules);
  }

  execute(call: Call, next: Next, charge: CallCharge, mayTrail: boolean): Promise<unknown> {
    const wait = this.rate.take(charge);
    if (wait === 0) {
      // A newer call has run, so an older one must not run after it.
      this.cancel();
      const run = (this.latest = new MergedRun());
      const outcome = run.join(call);
      this.running++;
      run.start(call, next, (failed, outcome) => this.ended(call, charge, failed, outcome));
      return outcome;
    }

    const { latest } = this;
    if (!latest || latest.deserted) throw this.scope.refuse(call.name, throttled(call, wait));
    if (mayTrail && !this.scope.backlog.stopped) {
      this.trailing = { call, next, charge, context: currentContext() };
      this.scope.backlog.add(this);
      this.wakeIn(wait);
    }
    return latest.join(call);
  }

  pending(): number {
    return this.trailing ? 1 : 0;
  }

  cancel(): void {
    this.timer?.cancel();
    this.trailing = this.timer = undefined;
    if (this.trailingRuns === 0) this.scope.backlog.delete(this);
  }

  update(rules: RateRules): void {
    this.rate.update(rules);
    this.runTrailing();
  }

  /** The rate no longer applies, so the trailing call starts now, ahead of any newer call. */
  retire(): void {
    this.reset();
  }

  reset(): void {
    this.rate.reset();
    this.runTrailing();
  }

  isIdle(): boolean {
    return this.running === 0 && !this.trailing && this.rate.isIdle();
  }

  describe(): string {
    return `a trailing call of ${this.name}`;
  }

  stop(): void {
    this.cancel();
  }

  private wakeIn(wait: number): void {
    // Set anew each time, because the call that now trails may be lighter than the last, and fit sooner.
    this.timer?.cancel();
    this.timer = detached(() => new Timer(wait, () => this.runTrailing()));
  }

  private runTrailing(): void {
    if (!this.trailing) return;
    const { call, next, charge, context } = this.trailing;
    if (call.aborted) return this.cancel();
    const wait = this.rate.take(charge);
    if (wait > 0) return this.wakeIn(wait);

    this.running++;
    this.trailingRuns++;
    this.cancel();
    const run = (this.latest = new MergedRun());
    run.keep().catch(ignore);
    context.runInAsyncScope(() =>
      run.start(call, next, (failed, outcome) => this.trailingEnded(call, charge, failed, outcome)),
    );
  }

  private ended(call: Call, charge: CallCharge, failed: boolean, outcome: unknown): void {
    this.running--;
    if (failed) this.rate.pause(pauseAskedBy(outcome));
    charge.reader?.settle(this.rate, call, charge, { failed, hasValue: true, value: outcome }, () =>
      this.runTrailing(),
    );
  }

  /** Its caller had an answer long ago, so only the log can tell of a failure. */
  private trailingEnded(call: Call, charge: CallCharge, failed: boolean, outcome: unknown): void {
    this.ended(call, charge, failed, outcome);
    if (failed) this.scope.log(`The trailing call of ${this.name} failed`, outcome);
    if (--this.trailingRuns === 0 && !this.trailing) this.scope.backlog.delete(this);
  }
}
