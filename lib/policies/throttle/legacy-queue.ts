import type { Call } from '../../core/call/call.js';
import { WaitQueue, type Limit } from '../../core/queue/wait-queue.js';
import type { Next } from '../../core/policy/policy.js';
import type { Snapshot } from '../../core/scope/snapshot.js';
import type { StateId, Limiter, RateRules } from '../../core/queue/store.js';
import type { ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { LocalRate } from './local-rate.js';
import { pauseAskedBy, throttled } from './rate-limit.js';

const chargeOf = (weight: number) => ({ names: [''], weights: [weight], startedAt: 0 });

/** The base class of a store that does not implement `SharedRate`. */
export class ThrottleQueue implements Limit, Limiter {
  protected readonly rate: { record(weight: number): void };
  private readonly local: LocalRate;
  protected readonly queue: WaitQueue;
  /** Calls that may yet bring a Retry-After, which an evicted key would miss. */
  protected running = 0;

  constructor(
    rules: RateRules,
    private readonly id: StateId,
  ) {
    this.local = new LocalRate(rules);
    this.rate = { record: (weight) => this.local.record(chargeOf(weight)) };
    this.queue = new WaitQueue(this, rules, id.scope);
  }

  enter(call: Call, next: Next, weight: number, mayWait: boolean): Promise<unknown> {
    return this.queue.enter(call, next, weight, mayWait);
  }

  take(weight: number): number {
    const wait = this.local.take(chargeOf(weight));
    if (wait === 0) this.running++;
    return wait;
  }

  tooSlow(call: Call, weight: number): ThrottledError {
    return throttled(call, this.local.waitFor(chargeOf(weight)));
  }

  waited(call: Call, since: number): void {
    const { scope } = this.id;
    if (scope.events.hears('throttled')) scope.emit('throttled', call.name, { waited: now() - since });
  }

  succeeded(): void {
    this.running--;
  }

  readonly onSuccess = (value: unknown): unknown => {
    this.succeeded();
    return value;
  };

  failed(_call: Call, error: unknown): void {
    this.running--;
    this.local.pause(pauseAskedBy(error));
  }

  pending(): number {
    return this.queue.waiting;
  }

  cancel(): void {
    this.queue.cancel();
  }

  reset(): void {
    this.local.reset();
    this.queue.admit();
  }

  isIdle(): boolean {
    return this.running === 0 && this.queue.waiting === 0 && this.local.isIdle();
  }

  report({ queues }: Snapshot): void {
    const { name, key } = this.id;
    queues.push({ name, key, kind: 'throttle', waiting: this.pending() });
  }
}
