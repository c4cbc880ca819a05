import { abandon } from '../../core/call/abandoned-work.js';
import type { Call } from '../../core/call/call.js';
import { moment, unwrapFailure } from '../../core/call/no-retry.js';
import type { Next } from '../../core/policy/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import { ignore } from '../../core/support/ignore.js';
import { CancelledError } from '../../errors.js';
import { Timer } from '../../time/clock.js';
import { guardArguments, hasReadAStream, usedUpBefore, UsedUpError } from '../retry/used-up-arguments.js';
import { withLastFailure } from '../retry/with-cause.js';

/** When another attempt starts, and how many there may be. */
export interface HedgeSettings {
  after: number;
  attempts: number;
}

/** The attempts of one hedged call. The first to succeed wins, or for a stream the first to give an item. */
export class Race {
  private readonly running = new Map<Call, Promise<unknown>>();
  private readonly began = moment();
  private readonly usedUpArgs: readonly unknown[];
  private failures: unknown[] | undefined = undefined;
  private started = 0;
  private decided = false;
  private timer: Timer | undefined = undefined;
  private readonly stopStarting = (): void => {
    this.decided = true;
    this.timer?.cancel();
    this.call.offAbort(this.stopStarting);
  };

  constructor(
    private readonly call: Call,
    private readonly next: Next,
    private readonly settings: HedgeSettings,
    private readonly scope: Scope,
    private readonly resolve: (value: unknown) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    this.usedUpArgs = usedUpBefore(call);
  }

  start(): void {
    if (this.call.abortable) this.call.onAbort(this.stopStarting);
    this.startAttempts();
  }

  private startAttempts(): void {
    const { after, attempts } = this.settings;
    if (this.started > 0 && !this.mayStartAnother()) return;
    this.startAttempt();
    if (after === 0) this.startAttempts();
    else if (this.started < attempts && !this.decided)
      this.timer = new Timer(after, () => this.startAttempts());
  }

  private mayStartAnother(): boolean {
    const { call, settings } = this;
    if (this.decided || this.started >= settings.attempts || call.unrepeatable) return false;
    if (hasReadAStream(call, this.usedUpArgs)) return false;
    guardArguments(call, this.usedUpArgs, this.scope);
    return true;
  }

  private startAttempt(): void {
    const attempt = this.call.forkAttempt(++this.started);
    attempt.stream?.watch({ item: () => this.decide(attempt) });
    const work = this.next(attempt);
    this.running.set(attempt, work);
    // Ending in the bare `resolve` keeps the caller in async stack traces. An attempt that decides nothing never gets there.
    work
      .then(
        (value) => (this.finish(attempt) ? this.win(attempt, value) : undecided()),
        (error) => (this.finish(attempt) ? this.fail(attempt, error) : undecided()),
      )
      .then(this.resolve, this.reject);
  }

  private win(attempt: Call, value: unknown): unknown {
    this.decide(attempt);
    return value;
  }

  /** A failure starts nothing: that is the job of a retry. The call fails when no attempt is left running. */
  private fail(attempt: Call, error: unknown): Promise<never> {
    const failure = unwrapFailure(attempt, error, this.began);
    const failures = (this.failures ??= []);
    if (!(failure instanceof UsedUpError)) failures.push(failure);
    if (this.running.size > 0 && !attempt.unrepeatable) return undecided();
    this.decide(attempt);
    throw failures.length > 0 ? withLastFailure(failures.at(-1), failures) : failure;
  }

  /** Gives false for an attempt that had already lost. */
  private finish(attempt: Call): boolean {
    attempt.release();
    return this.running.delete(attempt);
  }

  private decide(winner: Call): void {
    this.stopStarting();
    for (const [attempt, work] of this.running) {
      if (attempt === winner) continue;
      this.running.delete(attempt);
      attempt.abort(new CancelledError(`${attempt.name}: another attempt answered first`));
      abandon(this.call, work, attempt);
    }
  }
}

function undecided(): Promise<never> {
  return new Promise(ignore);
}
