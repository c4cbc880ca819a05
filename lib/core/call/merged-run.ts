import { lastingPromise } from '../support/async-context.js';
import { ignore } from '../support/ignore.js';
import { abandon } from './abandoned-work.js';
import type { Call } from './call.js';
import { muteRejection } from './cancellation.js';
import { withoutContext } from './context.js';
import { MergedCall } from './merged-call.js';
import { forbidRepeat, moment, recordVerdict, verdictSince, type RetryVerdict } from './no-retry.js';
import { markStarted } from './start.js';

/** A caller who can abort, and so has a promise of its own. */
interface AbortableCaller {
  readonly call: Call;
  readonly leave: () => void;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** What a caller who joins after the start, or after the end, is told of the run. */
type Progress = Pick<Call, 'started' | 'unrepeatable'>;

/** One run of a method whose outcome several callers get. It is aborted only when every one of them has left. */
export class MergedRun {
  readonly outcome: Promise<unknown>;
  /** Whether every caller left before the run ended. */
  deserted = false;

  private resolve!: (value: unknown) => void;
  private reject!: (error: unknown) => void;
  private run: Call | undefined = undefined;
  private progress: Progress | undefined = undefined;
  /** An inner retry's verdict on the failure, which holds for every caller. */
  private failure: { error: unknown; verdict: RetryVerdict } | undefined = undefined;
  /** The callers that a policy above, or a signal, still watches. Others are not kept, nor are their arguments. */
  private readonly watched = new Set<Call>();
  /** Settled one by one, because a `then` on `outcome` would keep a caller who has left in memory until the run ends. */
  private abortableCallers: Set<AbortableCaller> | undefined = undefined;
  private ended = false;
  /** How many callers still wait. One who cannot abort is never subtracted. */
  private callers = 0;
  private latestDeadline = -Infinity;
  private lastJoinedAt = 0;

  /** `outermost` says that the method has no policy above the one that merges. */
  constructor(
    private readonly onDeserted: () => void = ignore,
    private readonly outermost = false,
  ) {
    this.outcome = lastingPromise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  /** The outcome, for someone who will never leave. */
  keep(): Promise<unknown> {
    this.callers++;
    this.extendDeadline(Infinity);
    return this.outcome;
  }

  /** The outcome for one caller: the same promise for all who cannot abort, and a promise each for the others. */
  join(call: Call, onLeave: () => void = ignore): Promise<unknown> {
    this.reportProgressTo(call);
    if (this.ended) return call.abortable ? this.outcome.then() : this.outcome;
    if (!this.outermost || call.parent || call.abortable) this.watched.add(call);
    if (!call.abortable) return this.keep();

    this.callers++;
    this.extendDeadline(call.deadline);
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.abortableCallers?.delete(caller);
        this.watched.delete(call);
        if (call === this.run?.parent) abandon(call, this.outcome, this.run);
        reject(call.reason);
        onLeave();
        if (--this.callers === 0 && !this.ended) this.abortUnwanted(call.reason);
      };
      const caller = { call, leave, resolve, reject };
      call.onAbort(leave);
      (this.abortableCallers ??= new Set()).add(caller);
    });
  }

  /** Runs the method with the arguments of one caller. `onEnd` hears the outcome before any caller does. */
  start(
    call: Call,
    next: (call: Call) => Promise<unknown>,
    onEnd: (failed: boolean, outcome: unknown) => void = ignore,
  ): void {
    const began = moment();
    const run = (this.run = this.progress = new MergedCall(call, this.watched));
    run.abortable = call.abortable;
    run.answer = this.outcome;
    run.ownDeadline = this.latestDeadline;
    const succeed = (value: unknown): unknown => {
      this.end();
      onEnd(false, value);
      this.answerAbortableCallers('resolve', value);
      return value;
    };
    const fail = (error: unknown): never => {
      this.end();
      const verdict = verdictSince(error, began);
      if (verdict) this.failure = { error, verdict };
      if (verdict) recordVerdict(error, verdict, this.lastJoinedAt);
      onEnd(true, error);
      this.answerAbortableCallers('reject', error);
      throw error;
    };
    // A bare `resolve` at the end of the chain keeps the caller in async stack traces.
    withoutContext(() => next(run))
      .then(succeed, fail)
      .then(this.resolve, this.reject);
  }

  /** Rejects every caller of a run that has not started, with no unhandled rejection if one ignores its promise. */
  refuse(error: unknown): void {
    this.outcome.catch(ignore);
    this.watched.forEach(muteRejection);
    this.end();
    this.reject(error);
    this.answerAbortableCallers('reject', error);
  }

  private reportProgressTo(call: Call): void {
    const { progress, failure } = this;
    this.lastJoinedAt = moment();
    if (progress?.started) markStarted(call);
    if (progress?.unrepeatable) forbidRepeat(call);
    if (failure) recordVerdict(failure.error, failure.verdict, this.lastJoinedAt);
  }

  /** The run's deadline is the latest of its callers' deadlines. */
  private extendDeadline(deadline: number): void {
    this.latestDeadline = Math.max(this.latestDeadline, deadline);
    if (this.run) this.run.ownDeadline = this.latestDeadline;
  }

  /** The outcome may be kept for long, so the calls and their arguments are let go. */
  private end(): void {
    const { run } = this;
    this.ended = true;
    this.progress = run && { started: run.started, unrepeatable: run.unrepeatable };
    this.run = undefined;
    this.watched.clear();
  }

  private answerAbortableCallers(how: 'resolve' | 'reject', outcome: unknown): void {
    const { abortableCallers } = this;
    if (!abortableCallers) return;
    this.abortableCallers = undefined;
    // There may be nobody who holds the shared promise.
    if (how === 'reject') this.outcome.catch(ignore);
    for (const caller of abortableCallers) {
      caller.call.offAbort(caller.leave);
      caller[how](outcome);
    }
  }

  private abortUnwanted(reason: unknown): void {
    this.deserted = true;
    this.onDeserted();
    this.run?.abort(reason);
  }
}
