import type { Call } from '../../core/call/call.js';
import type { QueueWatcher, WaitingCall } from '../../core/call/queue-watcher.js';

/** The calls that a circuit has let through, and that wait in a queue further in. */
export class QueuedCalls implements QueueWatcher {
  readonly outer = undefined;
  private calls: Set<WaitingCall> | undefined = undefined;

  constructor(private readonly onQueued: (waiting: WaitingCall) => void) {}

  get size(): number {
    return this.calls?.size ?? 0;
  }

  watch(call: Call): void {
    const outer = call.queueWatcher;
    // Being the watcher itself saves an allocation for each call, where there is no other.
    call.queueWatcher = outer
      ? { outer, queued: (waiting) => this.queued(waiting), left: (waiting) => this.left(waiting) }
      : this;
  }

  queued(waiting: WaitingCall): void {
    (this.calls ??= new Set()).add(waiting);
    this.onQueued(waiting);
  }

  left(waiting: WaitingCall): void {
    this.calls?.delete(waiting);
  }

  all(): Iterable<WaitingCall> {
    return this.calls ?? [];
  }
}
