import { abandonedWorkOf } from '../../core/call/abandoned-work.js';
import type { Call } from '../../core/call/call.js';
import { WaitQueue, type Limit } from '../../core/queue/wait-queue.js';
import type { Next } from '../../core/policy/policy.js';
import type { Snapshot } from '../../core/scope/snapshot.js';
import type { StateId, Limiter, SlotRules } from '../../core/queue/store.js';
import { QueueFullError } from '../../errors.js';

/** One key's slots and the calls that wait for one. */
export class Slots implements Limit, Limiter {
  protected readonly queue: WaitQueue;
  protected running = 0;

  constructor(
    protected readonly rules: SlotRules,
    private readonly id: StateId,
  ) {
    this.queue = new WaitQueue(this, rules, id.scope);
  }

  enter(call: Call, next: Next): Promise<unknown> {
    return this.queue.enter(call, next, 1);
  }

  take(): number {
    if (this.running >= this.rules.concurrency) return Infinity;
    this.running++;
    return 0;
  }

  tooSlow(call: Call): QueueFullError {
    return new QueueFullError(`${call.name}: no slot came free within ${this.rules.queueTimeout} ms`);
  }

  succeeded(call: Call): void {
    // A timeout or hedge further in has answered, but work that it left behind still loads the dependency.
    const abandoned = abandonedWorkOf(call);
    if (abandoned) void abandoned.then(() => this.free());
    else this.free();
  }

  failed(call: Call): void {
    this.succeeded(call);
  }

  pending(): number {
    return this.queue.waiting;
  }

  cancel(): void {
    this.queue.cancel();
  }

  isIdle(): boolean {
    return this.running === 0 && this.queue.waiting === 0;
  }

  report({ queues }: Snapshot): void {
    const { name, key } = this.id;
    queues.push({ name, key, kind: 'bulkhead', waiting: this.pending(), running: this.running });
  }

  protected free(): void {
    this.running--;
    this.queue.admit();
  }
}
