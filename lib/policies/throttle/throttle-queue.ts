import type { Call } from '../../core/call.js';
import { Gate, type Limit } from '../../core/gate.js';
import type { Next } from '../../core/policy.js';
import type { Snapshot } from '../../core/scope/snapshot.js';
import type { Home, Limiter, RateRules } from '../../core/store.js';
import type { ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { RateLimit, throttled } from './rate-limit.js';

/** One key's rate limit and the calls that wait for it. */
export class ThrottleQueue implements Limit, Limiter {
  protected readonly rate: RateLimit;
  protected readonly gate: Gate;
  /** Calls that may yet bring a Retry-After, which an evicted key would miss. */
  protected running = 0;

  constructor(
    rules: RateRules,
    private readonly home: Home,
  ) {
    this.rate = new RateLimit(rules.limit, rules.interval);
    this.gate = new Gate(this, rules, home.scope);
  }

  enter(call: Call, next: Next, weight: number, mayWait: boolean): Promise<unknown> {
    return this.gate.enter(call, next, weight, mayWait);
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
    const { scope } = this.home;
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
    return this.gate.waiting;
  }

  cancel(): void {
    this.gate.cancel();
  }

  reset(): void {
    this.rate.reset();
    this.gate.admit();
  }

  isIdle(): boolean {
    return this.running === 0 && this.gate.waiting === 0 && this.rate.isIdle();
  }

  report({ queues }: Snapshot): void {
    const { name, key } = this.home;
    queues.push({ name, key, kind: 'throttle', waiting: this.pending() });
  }
}
