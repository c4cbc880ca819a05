import type { Call } from '../../core/call.js';
import { Gate, type Limit, type QueueBounds } from '../../core/gate.js';
import type { PolicyState } from '../../core/partition.js';
import type { Key, Next } from '../../core/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import type { Snapshot } from '../../core/scope/snapshot.js';
import { QueueFullError } from '../../errors.js';

/** One key's slots and the calls that wait for one. */
export class Slots implements Limit, PolicyState {
  private readonly gate: Gate;
  private running = 0;

  constructor(
    private readonly settings: QueueBounds & { concurrency: number },
    scope: Scope,
    private readonly name: string,
    private readonly key: Key | undefined,
  ) {
    this.gate = new Gate(this, settings, scope);
  }

  execute(call: Call, next: Next): Promise<unknown> {
    return this.gate.enter(call, next, 1);
  }

  take(): number {
    if (this.running >= this.settings.concurrency) return Infinity;
    this.running++;
    return 0;
  }

  tooSlow(call: Call): QueueFullError {
    return new QueueFullError(`${call.name}: no slot came free within ${this.settings.queueTimeout} ms`);
  }

  succeeded(call: Call): void {
    // A timeout or hedge further in has answered, but work that it left behind still loads the dependency.
    if (call.lingering) void call.lingering.then(() => this.free());
    else this.free();
  }

  failed(call: Call): void {
    this.succeeded(call);
  }

  pending(): number {
    return this.gate.waiting;
  }

  cancel(): void {
    this.gate.cancel();
  }

  isIdle(): boolean {
    return this.running === 0 && this.gate.waiting === 0;
  }

  report({ queues }: Snapshot): void {
    const { name, key, running } = this;
    queues.push({ name, key, kind: 'bulkhead', waiting: this.gate.waiting, running });
  }

  private free(): void {
    this.running--;
    this.gate.admit();
  }
}
