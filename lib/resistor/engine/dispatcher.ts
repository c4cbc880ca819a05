import { detached } from '../../core/support/async-context.js';
import { LinkedList, type Linked } from '../../core/support/linked-list.js';
import { frequentTimer, nextTurn, now, Timer } from '../../time/clock.js';
import type { Batch, BatchQueue } from './batch-queue.js';
import { unended, type Entry } from './entry.js';
import { Job } from './job.js';
import type { SharedParts } from './parts.js';
import { Prober } from './prober.js';
import { ThreadPool, type Assignment } from './thread-pool.js';

/** How often records that may wait for an outage are checked against `maxAge`. */
const EXPIRY_CHECK = 1000;

/** A batch that has left the queue and is not finished. */
interface Taken<Item> extends Linked<Taken<Item>> {
  readonly job: Job<Item>;
  readonly assignment: Assignment<Item>;
}

/** Moves records from the buffer to threads: when a batch is full, when its time is up, or when told to. */
export class Dispatcher<Item> {
  private readonly threads: ThreadPool<Item>;
  private readonly prober: Prober<Item>;
  /** Not a Map, whose outgrown tables keep finished batches alive until a full garbage collection. */
  private readonly taken = new LinkedList<Taken<Item>>();
  /** The gathering batch that the flush timer runs for. */
  private timedBatch: Batch<Item> | undefined = undefined;
  private flushTimer: Pick<Timer, 'cancel'> | undefined = undefined;
  private expiryTimer: Timer | undefined = undefined;
  private announcedBatches = 0;
  private isDispatching = false;
  private dispatchesAgain = false;

  /** `onProgress` is called when a batch has left the queue, a thread has come free, or a probe has ended. */
  constructor(
    private readonly parts: SharedParts<Item>,
    private readonly queue: BatchQueue<Item>,
    private readonly onProgress: () => void,
  ) {
    const { config, ledger, outage, waits } = parts;
    this.threads = new ThreadPool(config, ledger, queue);
    this.prober = new Prober(
      { settings: config.settings, outage, waits, queue, threads: this.threads },
      () => {
        this.dispatch();
        onProgress();
      },
      (assignment) => this.open(assignment),
    );
  }

  /** Threads at work. */
  get running(): number {
    return this.threads.inUse;
  }

  get hasQueued(): boolean {
    return this.queue.size > 0;
  }

  /** Whether any batch that has left the queue is unfinished. */
  get isWorking(): boolean {
    return this.taken.size > 0;
  }

  /** Whether an outage's next probe should be a batch that is not here yet. */
  get needsBatchToProbe(): boolean {
    return this.isWorking ? this.prober.lacksNewBatch : this.queue.ready === 0;
  }

  add(entry: Entry<Item>): void {
    this.queue.add(entry);
    this.sendIfReady();
  }

  /** Adds a record, and dead-letters the oldest that waits for a thread, with `error`. */
  addInPlaceOfOldest(entry: Entry<Item>, error: Error): void {
    const { queue } = this;
    const parked = this.threads.parked.find(({ job }) => job!.firstOpen);
    const job = parked && parked.batch.number < (queue.first?.number ?? Infinity) ? parked.job : undefined;
    const dropped = job?.firstOpen ?? queue.dropOldest();
    queue.add(entry);
    dropped.error = error;
    this.parts.ledger.deadLetter([dropped], 'overflow');
    job?.abortIfEmpty(error);
    this.sendIfReady();
  }

  flush(): void {
    this.queue.flush();
    this.countFlush();
    this.dispatch();
  }

  /** Sends the batch that is still gathering, if there is one. */
  flushPartial(): void {
    if (this.queue.gathering) this.flush();
  }

  /** Resolves when the records that are here now have ended. */
  async settled(): Promise<void> {
    const { queue } = this;
    const { everMade } = queue;
    // Only a probe leaves the queue out of order, so this nearly always waits once.
    for (let batch = queue.last; batch; batch = queue.lastUpTo(everMade)) await batch.ended.wait();
    const batches = this.openJobs().map(({ assignment }) => assignment.batch);
    await Promise.all(batches.filter(({ number }) => number <= everMade).map(({ ended }) => ended.wait()));
  }

  /** Starts what can start. A call from inside a worker or a listener is put off, or the stack could overflow. */
  dispatch(): void {
    this.dispatchesAgain = true;
    if (this.isDispatching) return;
    this.isDispatching = true;
    try {
      while (this.dispatchesAgain) {
        this.dispatchesAgain = false;
        this.announceReadyBatches();
        this.startNext();
      }
    } finally {
      this.isDispatching = false;
    }
    const { counts } = this.parts.ledger;
    counts.mostWaiting = Math.max(counts.mostWaiting, this.queue.ready);
    this.updateFlushTimer();
    this.updateExpiryTimer();
  }

  /** Takes out all queued records, and those of running batches that `picks` selects. `end` must end them. */
  withdraw<Result>(
    picks: (entry: Entry<Item>) => boolean,
    reason: Error,
    end: (entries: readonly Entry<Item>[]) => Result,
  ): Result {
    const jobs = this.openJobs();
    const held = jobs.flatMap(({ assignment }) => assignment.entries.filter(picks));
    const entries = unended([...held, ...this.queue.takeAll()]);
    this.updateFlushTimer();
    const result = end(entries);
    for (const { job } of jobs) job.abortIfEmpty(reason);
    return result;
  }

  private openJobs(): Taken<Item>[] {
    return this.taken.toArray().filter(({ job }) => job.firstOpen);
  }

  private sendIfReady(): void {
    if (this.queue.everReady === this.announcedBatches) return this.updateFlushTimer();
    this.countFlush();
    this.dispatch();
  }

  private countFlush(): void {
    const { counts, events } = this.parts.ledger;
    counts.invoked++;
    events.emit('flush.invoked', undefined);
  }

  private announceReadyBatches(): void {
    while (this.announcedBatches < this.queue.everReady) {
      this.announcedBatches++;
      this.parts.ledger.events.emit('flush.scheduled', undefined);
    }
  }

  private startNext(): void {
    const { queue, threads, prober, parts } = this;
    if (parts.pause.isOn) return prober.stopTimer();
    if (parts.outage.isDown) return prober.startProbe();
    prober.releaseHeld();
    const batch = queue.oldestReady;
    if (prober.resumeParked()) this.dispatchesAgain = true;
    else if (batch && threads.hasFree) {
      this.dispatchesAgain = true;
      this.open(threads.assign(queue.take(batch)));
    } else if (batch && threads.parkForQueued(batch)) this.dispatchesAgain = true;
  }

  private open(assignment: Assignment<Item>): void {
    const { counts, events } = this.parts.ledger;
    const job = new Job(assignment, this.parts, this.prober);
    const taken = { job, assignment, before: undefined, after: undefined };
    this.taken.push(taken);
    counts.opened++;

    const wasLast = this.queue.ready === 0;
    // A batch has many callers, so it runs outside the async context of any.
    detached(() => {
      events.emit('thread.opened', { threadId: assignment.threadId! });
      if (wasLast) events.emit('queue.empty', undefined);
      void job.run().then(() => this.finish(taken));
    });
    this.onProgress();
  }

  private finish(taken: Taken<Item>): void {
    const { counts, events } = this.parts.ledger;
    counts.executed++;
    taken.assignment.batch.ended.open();
    events.emit('flush.executed', undefined);
    const { leftover } = taken.job;
    if (leftover) void leftover.then(() => this.freeThread(taken));
    else this.freeThread(taken);
  }

  private freeThread(taken: Taken<Item>): void {
    this.taken.remove(taken);
    this.parts.ledger.counts.closed++;
    this.threads.release(taken.assignment);
    this.dispatch();
    this.onProgress();
  }

  private updateFlushTimer(): void {
    const { gathering } = this.queue;
    if (gathering === this.timedBatch) return;
    this.flushTimer?.cancel();
    this.timedBatch = gathering;
    this.flushTimer = gathering && this.flushLater();
  }

  private flushLater(): Pick<Timer, 'cancel'> {
    const { flushAfter } = this.parts.config.settings;
    const flush = (): void => this.flush();
    return detached(() => (flushAfter === 0 ? nextTurn(flush) : frequentTimer(flushAfter, flush)));
  }

  /** A record's age is otherwise checked when its turn comes, which in an outage may be never. */
  private updateExpiryTimer(): void {
    const { config, outage, pause } = this.parts;
    const { maxAge } = config.settings;
    if (maxAge === Infinity) return;
    if (outage.waits && !pause.isOn && (this.queue.ready > 0 || this.isWorking)) {
      this.expiryTimer ??= detached(
        () => new Timer(Math.min(maxAge, EXPIRY_CHECK), () => this.expire(), false),
      );
    } else {
      this.expiryTimer?.cancel();
      this.expiryTimer = undefined;
    }
  }

  private expire(): void {
    const { queue, parts } = this;
    const acceptedBefore = now() - parts.config.settings.maxAge;
    this.expiryTimer = undefined;
    for (const { job } of this.openJobs()) job.expire();
    const expired: Entry<Item>[] = [];
    while (queue.first && queue.first.oldest.acceptedAt! < acceptedBefore) expired.push(queue.dropOldest());
    parts.ledger.expire(expired);
    this.dispatch();
    this.onProgress();
  }
}
