import { abandonedWorkOf } from '../../core/call/abandoned-work.js';
import type { Call } from '../../core/call/call.js';
import type { Key, Next } from '../../core/policy/policy.js';
import type { Admission, Limit, StateId } from '../../core/queue/limit.js';
import type { SlotRules, SlotSource, SlotStore } from '../../core/queue/slot-store.js';
import { WaitQueue } from '../../core/queue/wait-queue.js';
import type { PolicyState } from '../../core/policy/keyed-state.js';
import type { QueueSnapshot, Snapshot } from '../../core/scope/snapshot.js';
import { QueueFullError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { SlotCount } from './slot-count.js';

/** How long the limit that `adapt` found is remembered for a key that is no longer used. */
const ADAPTED_MEMORY = 60_000;

/** One key's slots and the calls that wait for one. */
export class Slots implements Limit, PolicyState {
  private readonly queue: WaitQueue;
  private readonly count: SlotCount;
  private readonly source: SlotSource;
  private readonly admission: Admission | undefined;
  private lastUsed = -Infinity;

  constructor(
    rules: SlotRules,
    private readonly id: StateId,
    store: SlotStore | undefined,
  ) {
    this.queue = new WaitQueue(this, rules, id.scope, id);
    this.count = new SlotCount(rules);
    const shared = store?.(id, this.count, this.queue);
    this.source = shared ?? this.count;
    this.admission = shared?.admission;
  }

  enter(call: Call, next: Next, group: Key | undefined): Promise<unknown> {
    const run = this.count.rules.adapt ? this.measured(next) : next;
    return (this.admission ?? this.queue).enter(call, run, 1, true, group);
  }

  take(): number {
    return this.source.take();
  }

  waitFor(): number {
    return this.source.waitFor();
  }

  tooSlow(call: Call): QueueFullError {
    return new QueueFullError(`${call.name}: no slot came free within ${this.count.rules.queueTimeout} ms`);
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

  /** Running calls keep their slots, even if there are now fewer. */
  update(rules: SlotRules): void {
    this.count.update(rules);
    this.queue.update(rules);
  }

  pending(): number {
    return this.queue.waiting + (this.admission?.undecided ?? 0);
  }

  cancel(): void {
    this.queue.cancel();
    this.admission?.cancel();
  }

  isIdle(): boolean {
    if (this.count.running > 0 || this.queue.waiting > 0 || this.admission?.isIdle === false) return false;
    return now() - this.lastUsed >= ADAPTED_MEMORY;
  }

  report({ queues }: Snapshot): void {
    const { name, key } = this.id;
    const { running, rules, limit } = this.count;
    const queue: QueueSnapshot = { name, key, kind: 'bulkhead', waiting: this.pending(), running };
    queues.push(rules.adapt ? { ...queue, limit } : queue);
  }

  private measured(next: Next): Next {
    return (call) => {
      this.lastUsed = now();
      return this.count.measure(call, next, this.queue.waiting > 0);
    };
  }

  private free(): void {
    this.source.free();
    this.queue.admit();
  }
}
