import { detached } from '../core/support/async-context.js';
import { LinkedList, type Linked } from '../core/support/linked-list.js';
import { nextTurn, Timer } from '../time/clock.js';
import { BatchQueue, type Batch } from './batch-queue.js';
import { unended, type Entry } from './entry.js';
import { Job } from './job.js';
import type { Plan } from './plan.js';
import { ThreadIds } from './thread-ids.js';
import type { ThreadHost } from './thread.js';

/** What a dispatcher needs of its Resistor. */
export interface DispatchHost<Item> extends ThreadHost<Item> {
  readonly plan: Plan;
  /** A thread has taken a batch, or has come free. */
  moved(): void;
}

/** A batch that a thread has taken. */
interface Taken<Item> extends Linked<Taken<Item>> {
  readonly job: Job<Item>;
  readonly batch: Batch<Item>;
}

/** Moves records from the buffer to threads: when a batch is full, when its time is up, or when told to. */
export class Dispatcher<Item> {
  readonly queue: BatchQueue<Item>;
  readonly threads: ThreadIds;
  /** Not a Map, whose outgrown tables keep finished batches alive until a full garbage collection. */
  private readonly taken = new LinkedList<Taken<Item>>();
  /** The gathering batch that the timer runs for. */
  private timed: Batch<Item> | undefined = undefined;
  private timer: Pick<Timer, 'cancel'> | undefined = undefined;
  private announced = 0;

  constructor(private readonly host: DispatchHost<Item>) {
    this.queue = new BatchQueue(host.settings);
    this.threads = new ThreadIds(host.settings.threads, host.settings.limitEachThread);
  }

  add(entry: Entry<Item>): void {
    const { queue } = this;
    queue.add(entry);
    if (queue.everReady === this.announced) return this.keepTime();
    this.invoked();
    this.dispatch();
  }

  flush(): void {
    this.queue.flush();
    this.invoked();
    this.dispatch();
  }

  /** Resolves when the records that are here now have ended. */
  async settled(): Promise<void> {
    const { last, everMade } = this.queue;
    // Batches leave the queue in order, so after the last one only those that threads hold can be left.
    if (last) await last.ended.wait();
    const earlier = this.openJobs().filter(({ batch }) => batch.number <= everMade);
    await Promise.all(earlier.map(({ batch }) => batch.ended.wait()));
  }

  dispatch(): void {
    const { queue, host } = this;
    const { counts, events } = host.ledger;
    while (this.announced < queue.everReady) {
      this.announced++;
      events.emit('flush.scheduled', undefined);
    }
    for (let batch; !host.resumed && this.threads.hasFree && (batch = queue.takeReady());) this.open(batch);
    counts.mostWaiting = Math.max(counts.mostWaiting, queue.ready);
    this.keepTime();
  }

  /** Takes out the records that `picks` from those that threads hold, and all that wait. `end` must end them. */
  withdraw<Result>(
    picks: (entry: Entry<Item>) => boolean,
    reason: Error,
    end: (entries: readonly Entry<Item>[]) => Result,
  ): Result {
    const held = this.openJobs().flatMap(({ job }) => job.entries.filter(picks));
    const entries = unended([...held, ...this.queue.takeAll()]);
    this.keepTime();
    return this.ending(reason, () => end(entries));
  }

  /** Runs `end`, which ends records. A thread that it leaves with none is aborted, for `reason`. */
  ending<Result>(reason: unknown, end: () => Result): Result {
    const jobs = this.openJobs();
    const result = end();
    for (const { job, batch } of jobs) {
      if (job.isOpen) continue;
      job.abort(reason);
      batch.ended.open();
    }
    return result;
  }

  private openJobs(): Taken<Item>[] {
    return this.taken.toArray().filter(({ job }) => job.isOpen);
  }

  private invoked(): void {
    this.host.ledger.counts.invoked++;
    this.host.ledger.events.emit('flush.invoked', undefined);
  }

  private keepTime(): void {
    const { gathering } = this.queue;
    if (gathering === this.timed) return;
    this.timer?.cancel();
    this.timed = gathering;
    this.timer = gathering && this.flushLater();
  }

  private flushLater(): Pick<Timer, 'cancel'> {
    const { flushAfter } = this.host.settings;
    const flush = (): void => this.flush();
    return detached(() => (flushAfter === 0 ? nextTurn(flush) : new Timer(flushAfter, flush)));
  }

  private open(batch: Batch<Item>): void {
    const { host, threads } = this;
    const { counts, events } = host.ledger;
    const threadId = threads.take();
    const job = new Job(batch.entries(), threadId, host, host.plan);
    const taken = { job, batch, before: undefined, after: undefined };
    this.taken.push(taken);
    counts.opened++;
    counts.mostThreads = Math.max(counts.mostThreads, threads.inUse);

    const wasLast = this.queue.ready === 0;
    // A batch belongs to no one caller, so it runs in the context of none.
    detached(() => {
      events.emit('thread.opened', { threadId });
      if (wasLast) events.emit('queue.empty', undefined);
      void job.run().then(() => this.finish(taken));
    });
    host.moved();
  }

  private finish(taken: Taken<Item>): void {
    const { counts, events } = this.host.ledger;
    counts.executed++;
    taken.batch.ended.open();
    events.emit('flush.executed', undefined);
    const { leftover } = taken.job.thread;
    if (leftover) void leftover.then(() => this.freeThread(taken));
    else this.freeThread(taken);
  }

  private freeThread(taken: Taken<Item>): void {
    const { counts, events } = this.host.ledger;
    const threadId = taken.job.thread.id;
    this.taken.remove(taken);
    this.threads.free(threadId);
    counts.closed++;
    events.emit('thread.closed', { threadId });
    this.dispatch();
    this.host.moved();
  }
}
