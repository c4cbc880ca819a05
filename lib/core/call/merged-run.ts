import { lastingPromise } from '../support/async-context.js';
import { Call } from './call.js';
import { ignore } from '../support/ignore.js';
import type { Next } from '../policy/policy.js';

/** A caller who can abort, and so has a promise of its own. */
interface Joiner {
  readonly call: Call;
  readonly leave: () => void;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** One run of a method whose outcome several callers get. It is aborted only when every one of them has left. */
export class MergedRun {
  readonly outcome: Promise<unknown>;
  /** Whether every caller left before the run ended. */
  deserted = false;
  /** Whether the method threw `NonRetryableError`, which binds the policies above each caller too. */
  unrepeatable = false;

  private resolve!: (value: unknown) => void;
  private reject!: (error: unknown) => void;
  /** While the method runs: its call, and that of the caller whose arguments it has. */
  private run: Call | undefined = undefined;
  private starter: Call | undefined = undefined;
  /** Not reactions on `outcome`, which would hold on to those who have left for as long as the run lasts. */
  private joiners: Set<Joiner> | undefined = undefined;
  private ended = false;
  /** Counts those who have not left. One who cannot abort stays for good. */
  private callers = 0;

  constructor(private readonly onDeserted: () => void = ignore) {
    this.outcome = lastingPromise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  /** The outcome, for someone who will never leave. */
  keep(): Promise<unknown> {
    this.callers++;
    return this.outcome;
  }

  /** The outcome for one caller: the same promise for all who cannot abort, and a promise each for the others. */
  join(call: Call, onLeave: () => void = ignore): Promise<unknown> {
    call.share(this);
    if (!call.abortable) return this.keep();
    if (this.ended) return this.outcome.then();

    this.callers++;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.joiners?.delete(joiner);
        if (call === this.starter) call.abandon(this.outcome, this.run);
        reject(call.reason);
        onLeave();
        if (--this.callers === 0 && !this.ended) this.desert(call.reason);
      };
      const joiner = { call, leave, resolve, reject };
      call.onAbort(leave);
      (this.joiners ??= new Set()).add(joiner);
    });
  }

  /** Runs the method with the arguments of one caller. `onEnd` hears the outcome before any caller does. */
  start(call: Call, next: Next, onEnd: (failed: boolean, outcome: unknown) => void = ignore): void {
    const run = new Call(call.name, call.instance, call.args, call.attempt);
    run.abortable = call.abortable;
    this.run = run;
    this.starter = call;
    next(run).then(
      (value) => {
        this.end(run, call);
        onEnd(false, value);
        this.settle('resolve', value);
      },
      (error) => {
        this.end(run, call);
        onEnd(true, error);
        this.settle('reject', error);
      },
    );
  }

  /** Rejects every caller of a run that has not started. */
  refuse(error: unknown): void {
    this.ended = true;
    this.settle('reject', error);
  }

  /** The outcome may be kept for long, so the arguments are let go. */
  private end(run: Call, starter: Call): void {
    this.ended = true;
    this.unrepeatable = run.unrepeatable === true;
    this.run = this.starter = undefined;
    if (run.lingering) starter.abandon(run.lingering);
  }

  private settle(how: 'resolve' | 'reject', outcome: unknown): void {
    this[how](outcome);
    const { joiners } = this;
    if (!joiners) return;
    this.joiners = undefined;
    // There may be nobody who holds the shared promise.
    if (how === 'reject') this.outcome.catch(ignore);
    for (const joiner of joiners) {
      joiner.call.offAbort(joiner.leave);
      joiner[how](outcome);
    }
  }

  private desert(reason: unknown): void {
    this.deserted = true;
    this.onDeserted();
    this.run?.abort(reason);
  }
}
