import type { Call } from '../../core/call/call.js';
import { WaitQueue, type Limit } from '../../core/queue/wait-queue.js';
import type { Next } from '../../core/policy/policy.js';
import type { Snapshot } from '../../core/scope/snapshot.js';
import type { StateId, Limiter, RateRules } from '../../core/queue/store.js';
import type { ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { RateLimit, throttled } from './rate-limit.js';

/** One key's rate limit and the calls that wait for it. */
export class ThrottleQueue implements Limit, Limiter {
  protected readonly rate: RateLimit;
  protected readonly queue: WaitQueue;
  /** Calls that may yet bring a Retry-After, which an evicted key would miss. */
  protected running = 0;

  constructor(
    rules: RateRules,
    private readonly id: StateId,
  ) {
    this.rate = new RateLimit(rules.limit, rules.interval);
    this.queue = new WaitQueue(this, rules, id.scope);
  }

  enter(call: Call, next: Next, weight: number, mayWait: boolean): Promise<unknown> {
    return this.queue.enter(call, next, weight, mayWait);
  }

  take(weight: number): number {
    const wait = this.rate.take(weight);
    if (wait === 0) this.running++;
    return wait;
  }

  tooSlow(call: Call, weight: number): ThrottledError {
    return throttled(call, this.rate.waitFor(weight));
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
    this.rate.heed(error);
  }

  pending(): number {
    return this.queue.waiting;
  }

  cancel(): void {
    this.queue.cancel();
  }

  reset(): void {
    this.rate.reset();
    this.queue.admit();
  }

  isIdle(): boolean {
    return this.running === 0 && this.queue.waiting === 0 && this.rate.isIdle();
  }

  report({ queues }: Snapshot): void {
    const { name, key } = this.id;
    queues.push({ name, key, kind: 'throttle', waiting: this.pending() });
  }
}
