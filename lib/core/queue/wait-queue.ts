import { CancelledError, ClosedError, QueueFullError, type ResilienceError } from '../../errors.js';
import { now } from '../../time/clock.js';
import type { Call } from '../call/call.js';
import { isTimeout, muteRejection } from '../call/cancellation.js';
import type { QueueWatcher, WaitingCall } from '../call/queue-watcher.js';
import { queueWatchersOf } from '../call/refusable.js';
import type { Key, Next } from '../policy/policy.js';
import type { Unfinished } from '../scope/backlog.js';
import type { Scope } from '../scope/scope.js';
import { promiseFor } from '../support/resolvable.js';
import { Alarm } from './alarm.js';
import type { Limit, QueueBounds, StateId } from './limit.js';
import type { ReservedRate } from './reservation.js';
import { Runner } from './runner.js';
import { Claim, Waiter } from './waiter.js';
import { WaitingLine } from './waiting-line.js';

/** Lets calls through a limit in the order of their line, each in its own async context. */
export class WaitQueue<Weight = number> implements Unfinished {
  private readonly line = new WaitingLine<Weight>((waiter, withMargin) =>
    this.runner.isDoomed(waiter, withMargin),
  );
  private readonly alarm = new Alarm(() => this.admit());
  private readonly runner: Runner<Weight>;
  /** Calls that waited and now run. A shutdown that let them start must also let them end. */
  private started = 0;
  private lastName = '';
  /** When `update` brought a queueTimeout. A waiter that did not note its arrival is timed from then. */
  private boundsSince = 0;

  /** `owner` is the throttle or bulkhead whose queue this is. A queue without one passes over no call. */
  constructor(
    private readonly limit: Limit<Weight>,
    private bounds: QueueBounds,
    private readonly scope: Scope,
    private readonly owner?: StateId,
  ) {
    this.runner = new Runner(limit, limit.hold && this.reservedRate(), owner !== undefined, {
      failing: () => this.line.oldest?.watched && this.alarm.snooze(),
      waiterEnded: (call) => {
        if (!call.stream && --this.started === 0 && this.line.size === 0) scope.backlog.delete(this);
      },
    });
  }

  get waiting(): number {
    return this.line.size;
  }

  /** Runs the call when there is room. Without `mayWait`, it is refused unless there is room now. */
  enter(call: Call, next: Next, weight: Weight, mayWait = true, group?: Key): Promise<unknown> {
    this.runner.notice(call);
    const wait = this.line.size === 0 ? this.limit.take(weight) : Infinity;
    if (wait === 0) return this.runner.run(call, next, weight);
    if (!mayWait) return this.refuse(call, this.limit.tooSlow(call, weight));
    return this.enqueue(call, next, weight, group, wait);
  }

  /** Starts as many waiting calls as there is room for, and turns away those that have waited too long. */
  admit(): void {
    const { line } = this;
    // After a failure, a circuit above may be about to open, or a throttle to pause.
    if (this.alarm.isSnoozing) return;
    while (line.size > 0) {
      const waiter = line.next();
      const wait = !waiter
        ? Infinity
        : waiter.watched
          ? this.takeForWatched(waiter)
          : this.limit.take(waiter.weight);
      if (wait === 0) this.start(waiter!);
      else if (waiter?.watched && line.next() !== waiter) continue;
      else if (this.timeLeft() > 0) return this.wakeIn(wait);
      else this.expire(line.oldest!);
    }
  }

  /** Takes new bounds, and looks again at a limit whose rules may have changed too. Waiting calls stay. */
  update(bounds: QueueBounds): void {
    if (this.bounds.queueTimeout === Infinity) this.boundsSince = now();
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
    for (let waiter; (waiter = this.line.oldest);) {
      this.remove(waiter);
      waiter.reject(errorFor(waiter.call));
    }
  }

  /** The weights of the calls that would start next, for a limit that finds room for several at once. */
  weights(most: number): Weight[] {
    return this.line.upcoming(most).map(({ weight }) => weight);
  }

  describe(): string {
    return `${this.waiting + this.started} queued for ${this.lastName}`;
  }

  stop(): void {
    this.rejectAll(shutDown);
  }

  private enqueue(call: Call, next: Next, weight: Weight, group: unknown, wait: number): Promise<unknown> {
    const { line, limit, bounds } = this;
    const { priority = 0 } = call;
    if (this.scope.backlog.stopped) return this.refuse(call, shutDown(call));
    const isFull = line.size >= bounds.maxQueue;
    const shed = isFull ? line.toShedFor(priority, group) : undefined;
    if (isFull && !shed) return this.refuse(call, this.full(call));
    if (bounds.queueTimeout === 0) return this.refuse(call, limit.tooSlow(call, weight));
    // A `key` or `weight` function may have aborted the call, and an abort that is past is never heard.
    if (call.aborted) return Promise.reject(call.reason);

    const isTimed = limit.waited !== undefined || call.abortable || bounds.queueTimeout !== Infinity;
    const waiter = new Waiter(call, next, weight, isTimed ? now() : undefined);
    const answer = promiseFor(waiter);
    waiter.priority = priority;
    waiter.group = group;
    this.add(waiter);
    if (call.abortable) this.dropOnAbort(waiter);
    if (line.size === 1) this.wakeIn(wait);
    // It may fit where the call that was next does not.
    else if (this.alarm.isLost || (line.isRanked && line.next() === waiter)) this.alarm.ringSoon();

    const watchers = queueWatchersOf(call);
    if (watchers) this.showTo(watchers, waiter);
    if (shed && line.has(shed)) this.turnAway(shed, this.full(shed.call));
    return answer;
  }

  private add(waiter: Waiter<Weight>): void {
    if (this.line.size === 0) this.scope.backlog.add(this);
    this.line.add(waiter);
    this.lastName = waiter.call.name;
  }

  private remove(waiter: Waiter<Weight>, hadItsTurn = false): void {
    const { onAbort, watched } = waiter;
    this.line.remove(waiter, hadItsTurn);
    if (onAbort) waiter.call.offAbort(onAbort);
    if (watched) for (const watcher of watched.by) watcher.left?.(watched.waiting);
    if (this.line.size > 0) return;
    this.alarm.cancel();
    if (this.started === 0) this.scope.backlog.delete(this);
  }

  private start(waiter: Waiter<Weight>): void {
    const isClaim = waiter instanceof Claim;
    // A stream may run for ever.
    if (!isClaim && !waiter.call.stream) this.started++;
    this.remove(waiter, true);
    if (isClaim) waiter.granted();
    // eslint-disable-next-line @typescript-eslint/unbound-method -- called with `this`, and saves a closure
    else waiter.runInAsyncScope(this.runner.runWaiter, this.runner, waiter);
  }

  /** Takes out a call that is no longer wanted, unless it has left already. */
  private withdraw(waiter: Waiter<Weight>): boolean {
    const { line } = this;
    if (!line.has(waiter)) return false;
    // Not at once: whatever ended this call may be about to end the next one too.
    if (line.isRanked || line.oldest === waiter) this.alarm.ringSoon();
    this.remove(waiter);
    return true;
  }

  private drop(waiter: Waiter<Weight>, error: unknown): void {
    if (this.withdraw(waiter)) waiter.reject(error);
  }

  private dropOnAbort(waiter: Waiter<Weight>): void {
    const { call } = waiter;
    waiter.onAbort = () => {
      if (this.line.usesPriorityOrGroups && isTimeout(call.reason)) this.limit.starved?.();
      this.drop(waiter, call.reason);
    };
    call.onAbort(waiter.onAbort);
  }

  private expire(waiter: Waiter<Weight>): void {
    if (this.line.usesPriorityOrGroups) this.limit.starved?.();
    this.turnAway(waiter, this.limit.tooSlow(waiter.call, waiter.weight));
  }

  private turnAway(waiter: Waiter<Weight>, error: ResilienceError): void {
    this.withdraw(waiter);
    waiter.runInAsyncScope(() => waiter.reject(this.scope.refuse(waiter.call.name, error)));
  }

  private refuse(call: Call, error: ResilienceError): Promise<never> {
    return Promise.reject(this.scope.refuse(call.name, error));
  }

  private full({ name }: Call): QueueFullError {
    return new QueueFullError(`${name}: the queue is full, with a maxQueue of ${this.bounds.maxQueue}`);
  }

  /** The time until the oldest call has waited too long. */
  private timeLeft(): number {
    const { queueTimeout } = this.bounds;
    if (queueTimeout === Infinity) return Infinity;
    return (this.line.oldest!.since ?? this.boundsSince) + queueTimeout - now();
  }

  private wakeIn(wait: number): void {
    this.alarm.ringWithin(Math.min(wait, this.timeLeft()));
  }

  private showTo(watchers: QueueWatcher[], waiter: Waiter<Weight>): void {
    const waiting: WaitingCall = {
      name: waiter.call.name,
      owner: this.limit.waitFor === undefined ? undefined : this.owner,
      refuse: (error) => this.drop(waiter, error),
      stepAside: () => this.line.setAside(waiter),
      resume: () => {
        this.line.bringBack(waiter);
        this.admit();
      },
    };
    waiter.watched = { waiting, by: watchers };
    for (const watcher of watchers) if (this.line.has(waiter)) watcher.queued(waiting);
  }

  /** Asks the policies above before it takes room, so that a call which waits for them holds none. */
  private takeForWatched({ weight, watched }: Waiter<Weight>): number {
    const { waiting, by } = watched!;
    const mustAsk = by.some((watcher) => watcher.mayStart !== undefined);
    const wait = mustAsk ? (this.limit.waitFor?.(weight) ?? 0) : 0;
    if (wait > 0) return wait;
    return by.every((watcher) => watcher.mayStart?.(waiting) ?? true) ? this.limit.take(weight) : Infinity;
  }

  private reservedRate(): ReservedRate<Weight> {
    return {
      limit: this.limit,
      owner: this.owner,
      holding: undefined,
      changed: () => this.line.size > 0 && this.alarm.ringSoon(),
      claim: (call, weight, granted, refused) => {
        const claim = new Claim(call, weight, now(), granted, refused);
        this.add(claim);
        this.alarm.ringSoon();
        return () => this.withdraw(claim);
      },
    };
  }
}

function shutDown(call: Call): ClosedError {
  return new ClosedError(`${call.name} did not start, because the application has shut down`);
}
