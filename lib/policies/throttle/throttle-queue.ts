import type { Call } from '../../core/call.js';
import { Gate, type Limit } from '../../core/gate.js';
import type { PolicyState } from '../../core/partition.js';
import type { Key, Next } from '../../core/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import type { Snapshot } from '../../core/scope/snapshot.js';
import type { ThrottledError } from '../../errors.js';
import { now } from '../../time/clock.js';
import type { ThrottleSettings } from './options.js';
import { RateLimit, throttled } from './rate-limit.js';

/** One key's rate limit and the calls that wait for it. */
export class ThrottleQueue implements Limit, PolicyState {
  private readonly rate: RateLimit;
  private readonly gate: Gate;
  /** Calls that may yet bring a Retry-After, which an evicted key would miss. */
  private running = 0;

  constructor(
    settings: ThrottleSettings,
    private readonly scope: Scope,
    private readonly name: string,
    private readonly key: Key | undefined,
  ) {
    this.rate = new RateLimit(settings.limit, settings.interval);
    this.gate = new Gate(this, settings, scope);
  }

  wait(call: Call, next: Next, weight: number): Promise<unknown> {
    return this.gate.enter(call, next, weight);
  }

  startOrRefuse(call: Call, next: Next, weight: number): Promise<unknown> {
    return this.gate.enter(call, next, weight, false);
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
    if (this.scope.events.hears('throttled'))
      this.scope.emit('throttled', call.name, { waited: now() - since });
  }

  succeeded(): void {
    this.running--;
  }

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
    queues.push({ name: this.name, key: this.key, kind: 'throttle', waiting: this.gate.waiting });
  }
}
