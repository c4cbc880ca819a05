import type { Call } from '../../core/call/call.js';
import { raceAbort, type ChildOwner } from '../../core/call/cancellation.js';
import type { Next } from '../../core/policy/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import type { ItemFlow } from '../../core/streams/item-flow.js';
import { TimeoutError } from '../../errors.js';
import { DeadlineTimer, type Expiring } from '../../time/deadline-timer.js';

let onTimeout: ((call: Call) => void) | undefined;

/** Sets what runs after a timeout has aborted a call. Only circuits need it, and a bundle without them lacks their code. */
export function afterEachTimeout(hook: (call: Call) => void): void {
  onTimeout = hook;
}

/** Aborts a child call with `TimeoutError` when its time is up, and keeps its `remaining` true meanwhile. */
export class TimeLimit implements ChildOwner, Expiring {
  private timer: DeadlineTimer | undefined = undefined;
  private error: TimeoutError | undefined = undefined;
  private hasEnded = false;

  /** It starts at once. `scope` hears of a timeout. */
  constructor(
    private readonly call: Call,
    private readonly timeout: number,
    private readonly scope?: Scope,
  ) {
    this.start();
  }

  /** Gives each item the whole time. The time that the reader takes over an item is not the source's. */
  timeEachItem(stream: ItemFlow): void {
    stream.watch({ item: () => this.stop(), wanted: () => this.hasEnded || this.start() });
  }

  stop(): void {
    this.timer?.cancel();
    this.call.ownDeadline = Infinity;
  }

  end(): void {
    this.hasEnded = true;
    this.stop();
    this.call.release();
  }

  /** Our error was made in a timer, so its stack names no caller. In a promise handler V8 can see who awaits. */
  failing(error: unknown): void {
    if (this.error && error === this.error) Error.captureStackTrace?.(this.error);
  }

  expire(): void {
    const { call, timeout } = this;
    this.error = new TimeoutError(`${call.name} timed out after ${timeout} ms`, { timeout });
    this.scope?.emit('timeout', call.name, { timeout });
    call.abort(this.error);
    onTimeout?.(call);
  }

  private start(): void {
    this.timer?.cancel();
    this.timer = new DeadlineTimer(this.timeout, this);
    this.call.ownDeadline = this.timer.dueAt;
  }
}

/** Runs `next`, and aborts it when it gives no answer, or no next item of a stream, within `timeout`. */
export function withinTime(call: Call, next: Next, timeout: number, scope?: Scope): Promise<unknown> {
  if (timeout === Infinity) return next(call);
  const inner = call.fork();
  const limit = new TimeLimit(inner, timeout, scope);
  if (inner.stream) limit.timeEachItem(inner.stream);
  return raceAbort(inner, next(inner), limit);
}
