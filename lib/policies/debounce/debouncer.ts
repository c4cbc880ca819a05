import { detached } from '../../core/support/async-context.js';
import type { Call } from '../../core/call/call.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { Next } from '../../core/policy/policy.js';
import type { Unfinished } from '../../core/scope/backlog.js';
import type { Site } from '../../core/policy/site.js';
import { MergedRun } from '../../core/call/merged-run.js';
import { refusableUntilStart } from '../../core/call/refusable.js';
import { ignore } from '../../core/support/ignore.js';
import { CancelledError, ClosedError } from '../../errors.js';
import { now, Timer } from '../../time/clock.js';
import { Burst } from './burst.js';
import type { DebounceSettings } from './options.js';

/** A burst this large runs at once. Refusing more calls would lose the last arguments, which are those that count. */
const MAX_BURST = 1_000_000;

/** The timing of one key's calls: when a burst begins, and when its run is due. */
export class Debouncer implements PolicyState, Unfinished {
  private burst: Burst | undefined = undefined;
  private timer: Timer | undefined = undefined;
  /** Without `trailing`, the rest of a burst gets the outcome of this run. */
  private leader: MergedRun | undefined = undefined;
  private quietAt = -Infinity;
  private overdueAt = Infinity;
  /** For each run in progress, the `flush()` calls that wait for its end. */
  private readonly running = new Set<(() => void)[]>();

  constructor(
    private settings: DebounceSettings,
    private readonly site: Site,
  ) {}

  execute(call: Call, next: Next): Promise<unknown> {
    const { wait, maxWait, leading, trailing } = this.settings;
    const time = now();
    const isFirst = !this.burst && time >= this.quietAt;
    this.quietAt = time + wait;
    if (isFirst) this.overdueAt = time + maxWait;

    if (leading && isFirst) return this.lead(call, next);
    // A burst from before `trailing` was switched off takes this call too, or it would run after it with older arguments.
    if (trailing || this.burst) return refusableUntilStart(call, (inner) => this.gather(inner, next, time));
    if (time < this.overdueAt && this.leader?.deserted === false) return this.leader.join(call);
    this.overdueAt = time + maxWait;
    return this.lead(call, next);
  }

  /** Takes new options. A burst that waits is due no later than they say. */
  update(settings: DebounceSettings): void {
    const time = now();
    this.settings = settings;
    this.quietAt = Math.min(this.quietAt, time + settings.wait);
    this.overdueAt = Math.min(this.overdueAt, time + settings.maxWait);
    if (settings.trailing) this.leader = undefined;
    this.timer?.cancel();
    if (this.burst) this.startTimer();
  }

  pending(): number {
    return this.burst?.size ?? 0;
  }

  flush(): Promise<void> {
    // It does not wait on the run's own promise, which would count as handling its failure for the callers.
    this.runBurst();
    return Promise.all([...this.running].map((run) => new Promise<void>((ended) => run.push(ended)))).then(
      ignore,
    );
  }

  cancel(): void {
    this.refuse(new CancelledError(`${this.site.name} was cancelled while it waited`));
  }

  isIdle(): boolean {
    return !this.burst && this.running.size === 0 && now() >= this.quietAt;
  }

  describe(): string {
    return `a debounced call of ${this.site.name}`;
  }

  flushForShutdown(): void {
    this.runBurst();
  }

  stop(): void {
    this.refuse(new ClosedError(`${this.site.name} did not start, because the application has shut down`));
  }

  private lead(call: Call, next: Next): Promise<unknown> {
    const run = new MergedRun(undefined, this.site.outermost);
    if (!this.settings.trailing) this.leader = run;
    const outcome = run.join(call);
    run.start(call, next, this.trackRun());
    return outcome;
  }

  private gather(call: Call, next: Next, time: number): Promise<unknown> {
    const { backlog } = this.site.scope;
    if (!this.burst) {
      const burst = new Burst(() => {
        if (this.burst === burst) this.takeBurst();
      }, this.site.outermost);
      this.burst = burst;
      backlog.add(this);
      this.startTimer();
    }
    const outcome = this.burst.join(call, next);
    // Calls may follow one another so closely that the timer gets no turn.
    const isOverdue = this.burst.size > 1 && time >= this.overdueAt;
    if (isOverdue || backlog.shuttingDown || this.burst.size >= MAX_BURST) this.runBurst();
    return outcome;
  }

  /** The timer is not moved at each call. It looks again at what is due when it fires. */
  private startTimer(): void {
    const timeLeft = (): number => Math.max(0, Math.min(this.quietAt, this.overdueAt) - now());
    this.timer = detached(
      () => new Timer(timeLeft(), () => (timeLeft() > 0 ? this.startTimer() : this.runBurst())),
    );
  }

  private runBurst(): void {
    if (!this.burst) return;
    this.overdueAt = now() + this.settings.maxWait;
    const onEnd = this.trackRun();
    this.takeBurst()!.start(onEnd);
  }

  /** Counts a run as in progress, and gives the function to call at its end. */
  private trackRun(): () => void {
    const waiting: (() => void)[] = [];
    this.running.add(waiting);
    this.site.scope.backlog.add(this);
    return () => {
      this.running.delete(waiting);
      this.leaveBacklogIfDone();
      for (const resolve of waiting) resolve();
    };
  }

  private refuse(error: Error): void {
    this.quietAt = -Infinity;
    this.takeBurst()?.refuse(error);
  }

  private takeBurst(): Burst | undefined {
    const { burst } = this;
    this.timer?.cancel();
    this.burst = this.timer = undefined;
    this.leaveBacklogIfDone();
    return burst;
  }

  private leaveBacklogIfDone(): void {
    if (!this.burst && this.running.size === 0) this.site.scope.backlog.delete(this);
  }
}
