import type { Call } from '../../core/call/call.js';
import type { Key, Next } from '../../core/policy/policy.js';
import type { Admission, Hold, Limit, Limiter, StateId } from '../../core/queue/limit.js';
import type { Charge, Rate, RateRules, RateStore } from '../../core/queue/rate-store.js';
import { WaitQueue } from '../../core/queue/wait-queue.js';
import type { QueueSnapshot, Snapshot } from '../../core/scope/snapshot.js';
import type { ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { LocalRate } from './local-rate.js';
import type { Ending } from './outcome-reader.js';
import { pauseAskedBy, throttled } from './rate-limit.js';
import type { CallCharge } from './weigher.js';

/** One key of a throttle: its rate, in memory or in a store, and the calls that wait for it. */
export class ThrottleQueue implements Limit<CallCharge>, Limiter<CallCharge> {
  /** Dropped once a call comes whose result must be read, as the queue then has to say which call has succeeded. */
  onSuccess: ((value: unknown) => unknown) | undefined = (value) => {
    this.running--;
    return value;
  };

  readonly isShared: boolean;
  private readonly queue: WaitQueue<Charge>;
  private readonly rate: Rate;
  private readonly admission: Admission<Charge> | undefined;
  /** Calls that may yet bring a Retry-After, which an evicted key would miss. */
  private running = 0;

  constructor(
    private rules: RateRules,
    private readonly id: StateId,
    share: ReturnType<RateStore> | undefined,
  ) {
    const local = new LocalRate(rules);
    this.queue = new WaitQueue<Charge>(this, rules, id.scope, id);
    const shared = share?.(id, local, this.queue);
    this.isShared = shared !== undefined;
    this.rate = shared ?? local;
    this.admission = shared?.admission;
  }

  get interval(): number {
    return Math.min(...this.rules.limits.map(({ interval }) => interval));
  }

  enter(call: Call, next: Next, charge: CallCharge, mayWait: boolean, group?: Key): Promise<unknown> {
    if (charge.reader) this.onSuccess = undefined;
    return (this.admission ?? this.queue).enter(call, next, charge, mayWait, group);
  }

  take(charge: Charge): number {
    const wait = this.rate.take(charge);
    if (wait === 0) this.running++;
    return wait;
  }

  waitFor(charge: Charge): number {
    return this.rate.waitFor(charge);
  }

  hold(charge: Charge): Hold {
    const hold = this.rate.hold(charge);
    return {
      ...hold,
      release: () => {
        this.running--;
        hold.release();
      },
    };
  }

  tooSlow(call: Call, charge: Charge): ThrottledError {
    const wait = this.rate.waitFor(charge);
    // Room that is kept for calls in a queue further in has no time yet. One interval is the best guess.
    return throttled(call, wait === Infinity ? this.interval : wait);
  }

  starved(): void {
    this.rate.spread?.();
  }

  waited(call: Call, since: number): void {
    const { scope } = this.id;
    if (scope.hears('throttled')) scope.emit('throttled', call.name, { waited: now() - since });
  }

  succeeded(call: Call, charge: CallCharge, value: unknown): void {
    this.running--;
    if (!charge.reader) return;
    const { latest } = charge;
    const hasValue = !call.stream || latest !== undefined;
    this.settle(call, charge, { failed: false, hasValue, value: latest ? latest.item : value });
  }

  failed(call: Call, error: unknown, charge: CallCharge): void {
    this.onFailure(error);
    this.settle(call, charge, { failed: true, hasValue: true, value: error });
  }

  onFailure(error: unknown): void {
    this.running--;
    const pause = pauseAskedBy(error);
    if (pause > 0) this.rate.pause(pause);
  }

  update(rules: RateRules): void {
    this.rules = rules;
    this.rate.update(rules);
    this.queue.update(rules);
  }

  pending(): number {
    return this.queue.waiting + (this.admission?.undecided ?? 0);
  }

  cancel(): void {
    this.queue.cancel();
    this.admission?.cancel();
  }

  reset(): void {
    this.rate.reset();
    this.queue.admit();
  }

  isIdle(): boolean {
    return (
      this.running === 0 && this.pending() === 0 && this.admission?.isIdle !== false && this.rate.isIdle()
    );
  }

  report({ queues }: Snapshot): void {
    const { name, key } = this.id;
    queues.push({ name, key, kind: 'throttle', waiting: this.pending(), ...this.inForce() });
  }

  private settle(call: Call, charge: CallCharge, ending: Ending): void {
    charge.reader?.settle(this.rate, call, charge, ending, () => this.queue.admit());
  }

  private inForce(): Pick<QueueSnapshot, 'limit' | 'limits'> {
    const { adapt, limits } = this.rules;
    if (!adapt) return {};
    const values = this.rate
      .limitsInForce()
      .map((value) => (Number.isInteger(value) ? value : Number(value.toPrecision(4))));
    if (limits[0]!.name === '') return { limit: values[0]! };
    return { limits: Object.fromEntries(limits.map(({ name }, index) => [name, values[index]!])) };
  }
}
