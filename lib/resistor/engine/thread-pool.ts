import type { Batch } from './batch-queue.js';
import type { EngineConfig } from './config.js';
import { unended, type BatchJob, type Entry } from './entry.js';
import type { Ledger } from './ledger.js';
import { ThreadIds } from './thread-ids.js';

/** A batch that has left the queue. It has no thread while it is parked. */
export interface Assignment<Item> {
  readonly batch: Batch<Item>;
  readonly entries: readonly Entry<Item>[];
  threadId: number | undefined;
  job: BatchJob<Item> | undefined;
}

/** Gives threads to batches. In an outage a batch that waits can be parked, so that another may probe on its thread. */
export class ThreadPool<Item> {
  /** Oldest first. Their records count as waiting, and so against the capacity. */
  readonly parked: Assignment<Item>[] = [];

  private readonly ids: ThreadIds;

  constructor(
    private readonly config: EngineConfig<Item>,
    private readonly ledger: Ledger<Item>,
  ) {
    this.ids = new ThreadIds(config.settings.threads, config.settings.limitEachThread);
  }

  get inUse(): number {
    return this.ids.inUse;
  }

  get hasFree(): boolean {
    return this.inUse < this.config.settings.threads || this.isDeadlocked;
  }

  get isDeadlocked(): boolean {
    return this.config.hooks.isDeadlocked?.(this.inUse) === true;
  }

  /** The caller announces the thread, once the batch is where a listener could find it. */
  assign(batch: Batch<Item>): Assignment<Item> {
    return { batch, entries: batch.entries(), threadId: this.take(), job: undefined };
  }

  /** For a batch that has ended, parked or not. */
  release(assignment: Assignment<Item>): void {
    const { threadId } = assignment;
    if (threadId === undefined) return this.unlist(assignment);
    assignment.threadId = undefined;
    this.ids.free(threadId);
    this.ledger.events.emit('thread.closed', { threadId });
  }

  park(assignment: Assignment<Item>): void {
    const before = this.parked.findLastIndex(({ batch }) => batch.number < assignment.batch.number);
    this.parked.splice(before + 1, 0, assignment);
    this.ledger.setParked(unended(assignment.entries), true);
    this.release(assignment);
  }

  unpark(assignment: Assignment<Item>): void {
    this.unlist(assignment);
    const threadId = (assignment.threadId = this.take());
    this.ledger.events.emit('thread.opened', { threadId });
  }

  private unlist(assignment: Assignment<Item>): void {
    this.parked.splice(this.parked.indexOf(assignment), 1);
    this.ledger.setParked(unended(assignment.entries), false);
  }

  private take(): number {
    const { counts } = this.ledger;
    const threadId = this.ids.take();
    counts.mostThreads = Math.max(counts.mostThreads, this.inUse);
    return threadId;
  }
}
