import type { Call } from '../../core/call/call.js';
import { TimeoutError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { DeadlineTimer } from '../../time/deadline-timer.js';
import type { EngineConfig } from './config.js';
import type { Pause } from './pause.js';

/** A batch's `retry.deadline`, as a stopwatch: it stands still while the Resistor itself holds the batch back. */
export class Deadline {
  private used = 0;
  private startedAt: number | undefined = undefined;
  private timer: DeadlineTimer | undefined = undefined;
  private attemptCall: Call | undefined = undefined;
  private remainingBeforeAttempt = Infinity;

  /** When the time is up it aborts the running attempt, or `call` if there is none. */
  constructor(
    private readonly limit: number,
    private readonly call: Call,
    private readonly config: Pick<EngineConfig<unknown>, 'name' | 'scope'>,
    private readonly pause: Pause,
  ) {}

  get remaining(): number {
    return this.limit - this.used - (this.startedAt === undefined ? 0 : now() - this.startedAt);
  }

  /** Whether the time ran out in an attempt that had less than half of it. Such a timeout is no sign of an outage. */
  get endedShortAttempt(): boolean {
    return this.remaining <= 0 && this.remainingBeforeAttempt < this.limit / 2;
  }

  start(): void {
    if (this.startedAt !== undefined) return;
    this.startedAt = now();
    this.timer = new DeadlineTimer(Math.max(0, this.limit - this.used), { expire: () => this.expire() });
  }

  /** Stands still, with `remaining` left. */
  stop(remaining = this.remaining): void {
    this.timer?.cancel();
    this.startedAt = undefined;
    this.used = this.limit - remaining;
  }

  /** Runs an attempt on a call of its own, so that its records can still wait for an outage after a timeout. */
  runAttempt(call: Call, attempt: (call: Call) => Promise<unknown>): Promise<unknown> {
    const inner = (this.attemptCall = call.fork());
    this.remainingBeforeAttempt = this.remaining;
    return attempt(inner).finally(() => {
      this.attemptCall = undefined;
      inner.release();
    });
  }

  /** Stops, and gives back the last attempt's time. If that ran out, all is given back, or no probe could succeed. */
  refundAttempt(): void {
    this.stop(this.remaining > 0 ? this.remainingBeforeAttempt : this.limit);
  }

  /** Counts the time of a retry wait, except for the part in which the Resistor is paused. */
  async countWait<Result>(wait: () => Promise<Result>): Promise<Result> {
    if (this.startedAt === undefined) return wait();
    const unpausedTime = (): number => now() - this.pause.total;
    const start = unpausedTime();
    this.stop();
    const result = await wait();
    this.used += unpausedTime() - start;
    this.start();
    return result;
  }

  private expire(): void {
    const { name, scope } = this.config;
    const { limit: timeout } = this;
    this.stop(0);
    scope.emit('timeout', name, { timeout });
    (this.attemptCall ?? this.call).abort(
      new TimeoutError(`${name} timed out after ${timeout} ms`, { timeout }),
    );
  }
}
