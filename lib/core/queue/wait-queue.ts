import { CancelledError, ClosedError, QueueFullError, type ResilienceError } from '../../errors.js';
import { now, Timer } from '../../time/clock.js';
import type { Call } from '../call/call.js';
import { muteRejection } from '../call/cancellation.js';
import { Context, detached } from '../support/async-context.js';
import { ignore } from '../support/ignore.js';
import { LinkedList, type Linked } from '../support/linked-list.js';
import type { Key, Next } from '../policy/policy.js';
import { rejectThrough } from '../support/rejection.js';
import type { Unfinished } from '../scope/backlog.js';
import type { Scope } from '../scope/scope.js';
import type { Limit, QueueBounds, StateId } from './limit.js';

export { DEFAULT_QUEUE_BOUNDS, type Limit, type QueueBounds } from './limit.js';

/** A long queue is paid for in garbage collection, object by object, so a waiter is its own async context. */
class Waiter<Weight> extends Context implements Linked<Waiter<Weight>> {
  before: Waiter<Weight> | undefined = undefined;
  after: Waiter<Weight> | undefined = undefined;
  leave: (() => void) | undefined = undefined;
  resolve: (value: unknown) => void = ignore;

  constructor(
    readonly call: Call,
    readonly next: Next,
    readonly weight: Weight,
    readonly since: number,
  ) {
    super('resistor-kit');
  }

  reject(error: unknown): void {
    rejectThrough(this.resolve, error);
  }
}

/** The waiting queue: lets calls through a limit in the order that they came, each in its own async context. */
export class WaitQueue<Weight = number> implements Unfinished {
  private readonly waiters = new LinkedList<Waiter<Weight>>();
  /** One serves the whole queue, because its first waiter is also the first to run out of time. */
  private timer: Timer | undefined = undefined;
  private wakeAt = Infinity;
  /** Calls that waited and now run. A shutdown that let them start must also let them end. */
  private started = 0;
  private lastName = '';

  constructor(
    private readonly limit: Limit<Weight>,
    private bounds: QueueBounds,
    private readonly scope: Scope,
    readonly owner?: StateId,
  ) {}

  get waiting(): number {
    return this.waiters.size;
  }

  /** Runs the call when there is room. Without `mayWait`, it is refused unless there is room now. */
  enter(call: Call, next: Next, weight: Weight, mayWait = true, _group?: Key): Promise<unknown> {
    const wait = this.waiters.size === 0 ? this.limit.take(weight) : Infinity;
    return wait === 0 ? this.run(call, next, weight) : this.queue(call, next, weight, mayWait, wait);
  }

  /** Starts as many waiting calls as there is room for, and turns away those that have waited too long. */
  admit(): void {
    for (let first; (first = this.waiters.first);) {
      const wait = this.limit.take(first.weight);
      if (wait > 0 && this.timeLeft(first) > 0) return this.wakeIn(wait);
      // A stream may run for ever.
      if (wait === 0 && !first.call.stream) this.started++;
      this.remove(first);
      // eslint-disable-next-line @typescript-eslint/unbound-method -- called with `this`, and saves a closure
      first.runInAsyncScope(wait === 0 ? this.start : this.expire, this, first);
    }
  }

  /** Takes new bounds, and looks again at a limit whose rules may have changed too. Waiting calls stay. */
  update(bounds: QueueBounds): void {
    this.bounds = bounds;
    this.admit();
  }

  cancel(): void {
    this.rejectAll((call) => {
      muteRejection(call);
      return new CancelledError(`${call.name} was cancelled while it waited`);
    });
  }

  rejectAll(errorFor: (call: Call) => ResilienceError): void {
    for (let first; (first = this.waiters.first);) {
      this.remove(first);
      first.reject(errorFor(first.call));
    }
  }

  /** The weights of the first calls that wait, for a limit that finds room for several at once. */
  weights(most: number): Weight[] {
    const weights: Weight[] = [];
    for (let waiter = this.waiters.first; waiter && weights.length < most; waiter = waiter.after) {
      weights.push(waiter.weight);
    }
    return weights;
  }

  describe(): string {
    return `${this.waiting + this.started} queued for ${this.lastName}`;
  }

  stop(): void {
    this.rejectAll(shutDown);
  }

  private run(call: Call, next: Next, weight: Weight): Promise<unknown> {
    const { limit } = this;
    const onFailure = (error: unknown): never => {
      limit.failed(call, error, weight);
      throw error;
    };
    if (limit.onSuccess) return next(call).then(limit.onSuccess, onFailure);
    return next(call).then((value) => {
      limit.succeeded(call, weight, value);
      return value;
    }, onFailure);
  }

  private queue(call: Call, next: Next, weight: Weight, mayWait: boolean, wait: number): Promise<unknown> {
    const { limit } = this;
    const refusal = mayWait ? this.refusalOf(call, weight) : limit.tooSlow(call, weight);
    if (refusal) return Promise.reject(this.scope.refuse(call.name, refusal));
    // A `key` or `weight` function may have aborted the call, and an abort that is past is never heard.
    if (call.aborted) return Promise.reject(call.reason);
    const since = limit.waited || this.bounds.queueTimeout !== Infinity ? now() : 0;
    const waiter = new Waiter(call, next, weight, since);
    const answer = new Promise((resolve) => (waiter.resolve = resolve));
    this.add(waiter);
    if (this.waiters.size === 1) this.wakeIn(wait);
    return answer;
  }

  private refusalOf(call: Call, weight: Weight): ResilienceError | undefined {
    const { maxQueue, queueTimeout } = this.bounds;
    if (this.scope.backlog.stopped) return shutDown(call);
    if (this.waiters.size >= maxQueue) {
      return new QueueFullError(`${call.name}: the queue is full, with a maxQueue of ${maxQueue}`);
    }
    return queueTimeout === 0 ? this.limit.tooSlow(call, weight) : undefined;
  }

  private add(waiter: Waiter<Weight>): void {
    if (this.waiters.size === 0) this.scope.backlog.add(this);
    this.waiters.push(waiter);
    this.lastName = waiter.call.name;
    if (waiter.call.abortable) this.leaveOnAbort(waiter);
  }

  private leaveOnAbort(waiter: Waiter<Weight>): void {
    const { call } = waiter;
    waiter.leave = () => {
      // One who heard of the abort before us may have taken it out of the queue.
      if (!waiter.leave) return;
      const wasFirst = this.waiters.first === waiter;
      this.remove(waiter);
      waiter.reject(call.reason);
      // Not at once: the same signal may be about to abort the next waiter too.
      if (wasFirst) void Promise.resolve().then(() => this.admit());
    };
    call.onAbort(waiter.leave);
  }

  private remove(waiter: Waiter<Weight>): void {
    this.waiters.remove(waiter);
    if (waiter.leave) waiter.call.offAbort(waiter.leave);
    waiter.leave = undefined;
    if (this.waiters.size > 0) return;
    this.timer?.cancel();
    this.timer = undefined;
    this.wakeAt = Infinity;
    if (this.started === 0) this.scope.backlog.delete(this);
  }

  private start(waiter: Waiter<Weight>): void {
    const { limit } = this;
    const { call, next, weight, since } = waiter;
    limit.waited?.(call, since);
    next(call).then(
      (value) => {
        waiter.resolve(value);
        limit.succeeded(call, weight, value);
        this.ended(call);
      },
      (error) => {
        waiter.reject(error);
        limit.failed(call, error, weight);
        this.ended(call);
      },
    );
  }

  private ended(call: Call): void {
    if (!call.stream && --this.started === 0 && this.waiters.size === 0) this.scope.backlog.delete(this);
  }

  private expire(waiter: Waiter<Weight>): void {
    const { call, weight } = waiter;
    waiter.reject(this.scope.refuse(call.name, this.limit.tooSlow(call, weight)));
  }

  private timeLeft(waiter: Waiter<Weight>): number {
    const { queueTimeout } = this.bounds;
    return queueTimeout === Infinity ? Infinity : waiter.since + queueTimeout - now();
  }

  private wakeIn(wait: number): void {
    const delay = Math.max(0, Math.min(wait, this.timeLeft(this.waiters.first!)));
    if (delay === Infinity) return;
    const wakeAt = now() + delay;
    if (wakeAt >= this.wakeAt) return;

    this.timer?.cancel();
    this.wakeAt = wakeAt;
    this.timer = detached(() => new Timer(delay, () => this.wake()));
  }

  private wake(): void {
    this.wakeAt = Infinity;
    this.admit();
  }
}

function shutDown(call: Call): ClosedError {
  return new ClosedError(`${call.name} did not start, because the application has shut down`);
}
