import { abandon } from '../../core/call/abandoned-work.js';
import type { Call } from '../../core/call/call.js';
import type { Next } from '../../core/policy/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import { TimeoutError } from '../../errors.js';
import { DeadlineTimer } from '../../time/deadline-timer.js';
import { recordIfStartedLate } from './late-starts.js';

/** Aborts a call with `TimeoutError` when its time is up, and keeps its `remaining` true meanwhile. */
export class TimeLimit {
  private timer: DeadlineTimer | undefined = undefined;
  private error: TimeoutError | undefined = undefined;

  /** It starts at once. `scope` hears of a timeout. */
  constructor(
    private readonly call: Call,
    private readonly timeout: number,
    private readonly scope?: Scope,
  ) {
    this.start();
  }

  /** Starts the time afresh, with `milliseconds` to go. */
  start(milliseconds = this.timeout): void {
    this.timer?.cancel();
    this.timer = new DeadlineTimer(milliseconds, () => this.expire());
    this.call.ownDeadline = this.timer.dueAt;
  }

  stop(): void {
    this.timer?.cancel();
    this.call.ownDeadline = Infinity;
  }

  /**
   * Our error was made in a timer, so its stack names no caller. In a promise handler V8 can see who awaits.
   */
  addCallersToStack(error: unknown): void {
    if (this.error && error === this.error) Error.captureStackTrace?.(this.error);
  }

  private expire(): void {
    const { call, timeout } = this;
    this.error = new TimeoutError(`${call.name} timed out after ${timeout} ms`, { timeout });
    this.scope?.emit('timeout', call.name, { timeout });
    call.abort(this.error);
    recordIfStartedLate(call);
  }
}

/** Runs `next`, and aborts it when it gives no answer, or no next item of a stream, within `timeout`. */
export function withinTime(call: Call, next: Next, timeout: number, scope?: Scope): Promise<unknown> {
  return timeout === Infinity ? next(call) : runTimed(call, next, timeout, scope);
}

function runTimed(call: Call, next: Next, timeout: number, scope: Scope | undefined): Promise<unknown> {
  const inner = call.fork();
  const limit = new TimeLimit(inner, timeout, scope);
  let ended = false;
  const end = (): void => {
    ended = true;
    limit.stop();
    inner.release();
  };
  // The time that the reader takes over an item is not the source's.
  inner.stream?.watch({ item: () => limit.stop(), wanted: () => ended || limit.start() });

  const answer = new Promise((resolve, reject) => {
    const work = next(inner);
    const leave = (): void => {
      end();
      abandon(call, work, inner);
      reject(inner.reason);
    };
    if (inner.aborted) return leave();
    inner.onAbort(leave);
    // V8 follows an async stack trace through a bare `resolve`, but not through a function that calls it.
    work.then(resolve, reject);
  });
  return answer.then(
    (value) => {
      end();
      return value;
    },
    (error) => {
      end();
      limit.addCallersToStack(error);
      throw error;
    },
  );
}
