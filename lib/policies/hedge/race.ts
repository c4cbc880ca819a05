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
  private readonly runners = new Map<Call, Promise<unknown>>();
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
    const runner = this.call.forkAttempt(++this.started);
    runner.stream?.watch({ item: () => this.decide(runner) });
    const work = this.next(runner);
    this.runners.set(runner, work);
    // Ending in the bare `resolve` keeps the caller in async stack traces. An attempt that decides nothing never gets there.
    work
      .then(
        (value) => (this.finish(runner) ? this.win(runner, value) : undecided()),
        (error) => (this.finish(runner) ? this.fail(runner, error) : undecided()),
      )
      .then(this.resolve, this.reject);
  }

  private win(runner: Call, value: unknown): unknown {
    this.decide(runner);
    return value;
  }

  /** A failure starts nothing: that is the job of a retry. The call fails when no attempt is left running. */
  private fail(runner: Call, error: unknown): Promise<never> {
    const failure = unwrapFailure(runner, error, this.began);
    const failures = (this.failures ??= []);
    if (!(failure instanceof UsedUpError)) failures.push(failure);
    if (this.runners.size > 0 && !runner.unrepeatable) return undecided();
    this.decide(runner);
    throw failures.length > 0 ? withLastFailure(failures.at(-1), failures) : failure;
  }

  /** Gives false for an attempt that had already lost. */
  private finish(runner: Call): boolean {
    runner.release();
    return this.runners.delete(runner);
  }

  private decide(winner: Call): void {
    this.stopStarting();
    for (const [runner, work] of this.runners) {
      if (runner === winner) continue;
      this.runners.delete(runner);
      runner.abort(new CancelledError(`${runner.name}: another attempt answered first`));
      abandon(this.call, work, runner);
    }
  }
}

function undecided(): Promise<never> {
  return new Promise(ignore);
}
