import type { Batch, BatchQueue } from './batch-queue.js';
import type { EngineConfig } from './config.js';
import { unended, type BatchJob, type Entry } from './entry.js';
import type { Ledger } from './ledger.js';
import { ThreadIds } from './thread-ids.js';

/** A parked batch costs far more memory than a queued one. Beyond this many, batches that wait keep their threads. */
const MOST_PARKED = 10_000;

/** A batch that has left the queue. It has no thread while it is parked. */
export interface Assignment<Item> {
  readonly batch: Batch<Item>;
  readonly entries: readonly Entry<Item>[];
  threadId: number | undefined;
  job: BatchJob<Item> | undefined;
}

/** Gives threads to batches. A batch that waits to be sent again can be parked, so that another may use its thread. */
export class ThreadPool<Item> {
  /** Oldest first. Their records count as waiting, and so against the capacity. */
  readonly parked: Assignment<Item>[] = [];
  /** The batches that have a thread and only wait, longest first. */
  readonly idle = new Set<Assignment<Item>>();

  private readonly ids: ThreadIds;

  constructor(
    private readonly config: EngineConfig<Item>,
    private readonly ledger: Ledger<Item>,
    private readonly queue: BatchQueue<Item>,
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

  /** Parks an idle batch, so that one of `size` records can have its thread. Gives false if none can be parked. */
  parkFor(size: number): boolean {
    const { threads, capacity } = this.config.settings;
    // With one thread the order of the records is kept.
    if (this.idle.size === 0 || threads === 1) return false;
    const assignment = this.idle.values().next().value!;
    const entries = unended(assignment.entries);
    if (this.queue.size + this.ledger.counts.parked - size + entries.length > capacity) return false;

    const before = this.parked.findLastIndex(({ batch }) => batch.number < assignment.batch.number);
    this.parked.splice(before + 1, 0, assignment);
    this.idle.delete(assignment);
    this.ledger.setParked(entries, true);
    this.release(assignment);
    return true;
  }

  /** As `parkFor`, for a batch from the queue, which adds to the number of parked batches. */
  parkForQueued(batch: Batch<Item>): boolean {
    return this.parked.length < MOST_PARKED && this.parkFor(batch.size);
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
