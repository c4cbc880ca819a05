import { abandon } from '../../core/call/abandoned-work.js';
import type { Call } from '../../core/call/call.js';
import { moment, unwrapFailure } from '../../core/call/no-retry.js';
import type { Next } from '../../core/policy/policy.js';
import { CancelledError } from '../../errors.js';
import { Timer } from '../../time/clock.js';

/** When another attempt starts, and how many there may be. */
export interface HedgeSettings {
  after: number;
  attempts: number;
}

/** The attempts of one hedged call. The first to succeed wins, or for a stream the first to give an item. */
export class Race {
  private readonly runners = new Map<Call, Promise<unknown>>();
  private readonly began = moment();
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
    private readonly resolve: (value: unknown) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  start(): void {
    if (this.call.abortable) this.call.onAbort(this.stopStarting);
    this.startAttempts();
  }

  private startAttempts(): void {
    const { after, attempts } = this.settings;
    do this.startAttempt();
    while (after === 0 && this.started < attempts && !this.decided);
    if (this.started < attempts && !this.decided) this.timer = new Timer(after, () => this.startAttempts());
  }

  private startAttempt(): void {
    const runner = this.call.forkAttempt(++this.started);
    runner.stream?.watch({ item: () => this.decide(runner) });
    const work = this.next(runner);
    this.runners.set(runner, work);
    work.then(
      (value) => this.finish(runner) && this.win(runner, value),
      (error) => this.finish(runner) && this.fail(runner, error),
    );
  }

  private win(runner: Call, value: unknown): void {
    this.decide(runner);
    this.resolve(value);
  }

  /** A failure starts nothing: that is the job of a retry. The call fails when no attempt is left running. */
  private fail(runner: Call, error: unknown): void {
    const failure = unwrapFailure(runner, error, this.began);
    if (this.runners.size > 0 && !runner.unrepeatable) return;
    this.decide(runner);
    this.reject(failure);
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
