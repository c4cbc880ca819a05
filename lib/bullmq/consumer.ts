import { WaitingError, Worker, type Job } from 'bullmq';
import { delay } from '../index.js';
import type { RedisDeadLetters } from './dead-letters.js';
import { deliver, type Outcome } from './delivery.js';
import { jobOf, readJobId } from './format.js';
import type { LeasedEngine } from './leased-engine.js';
import type { Link } from './link.js';
import type { DurableSettings } from './settings.js';

/** BullMQ's graceful close cannot be cut short, so this worker tells when it is safe to close it by force. */
class WatchedWorker extends Worker {
  /** Jobs whose end Redis has not yet confirmed. */
  readonly unconfirmed = new Set<Promise<unknown>>();

  override processJob(...args: Parameters<Worker['processJob']>): ReturnType<Worker['processJob']> {
    const processing = super.processJob(...args).finally(() => this.unconfirmed.delete(processing));
    this.unconfirmed.add(processing);
    return processing;
  }
}

/** A job in this process. It is replaced when its lease ran out and it came here again. */
interface Holding {
  job: Job;
  readonly outcome: Promise<Outcome>;
}

const UNTOUCHED: Outcome = { dead: [], left: 'all', unreadable: undefined };

/** Takes as many jobs as the threads have use for, and tells Redis what became of each. */
export class Consumer {
  private readonly worker: WatchedWorker;
  private readonly held = new Map<string, Holding>();
  private state: 'new' | 'started' | 'closed' = 'new';
  private lastComplaint: string | undefined = undefined;

  constructor(
    private readonly engine: LeasedEngine,
    private readonly link: Link,
    private readonly deadLetters: RedisDeadLetters<unknown>,
    private readonly settings: DurableSettings,
  ) {
    this.worker = new WatchedWorker(link.names.records, (job) => this.process(job), {
      connection: settings.connection,
      prefix: link.names.prefix,
      autorun: false,
      lockDuration: settings.lease,
      stalledInterval: Math.ceil(settings.lease / 4),
      // Past this BullMQ would fail the job, out of sight. `maxLostLeases` makes dead letters instead.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      removeOnComplete: { count: 0 },
      runRetryDelay: 1000,
    });
    this.worker.on('error', (error) => link.complain(error));
    engine.ledger.events.on('thread.closed', () => this.wakeIfHungry());
  }

  /** Begins to take jobs, unless the options do not fit the scope. */
  start(): void {
    if (this.state !== 'new' || !this.isPrepared()) return;
    this.state = 'started';
    if (!this.engine.resumed) void this.worker.resume();
  }

  pause(): void {
    this.stopTaking();
    this.engine.pause();
    // Other processes can work these meanwhile.
    this.engine.clear();
  }

  resume(): void {
    this.engine.resume();
    if (this.state === 'started') void this.worker.resume();
  }

  /** Works what it holds for at most `timeout`, and gives the rest back. */
  async close(timeout: number): Promise<void> {
    const wasStarted = this.state === 'started';
    this.state = 'closed';
    this.stopTaking();
    await this.engine.close(timeout);
    try {
      if (wasStarted) await delay.timeout(this.confirmed(), this.settings.redisTimeout);
    } catch (error) {
      const { size } = this.worker.unconfirmed;
      if (size > 0) this.link.log(`closed with ${size} jobs unconfirmed, which will be worked again`, error);
    }
    await this.worker.close(true);
  }

  private async process(job: Job): Promise<void> {
    const id = job.id!;
    const holding = this.held.get(id) ?? { job, outcome: this.begin(job) };
    holding.job = job;
    this.held.set(id, holding);
    this.setAppetite();
    const outcome = await holding.outcome;
    // This error tells BullMQ to leave the job where it is. Any other would move it to the failed ones.
    if (holding.job !== job) throw new WaitingError();
    this.held.delete(id);
    try {
      if (await this.settle(job, outcome)) return;
    } catch (error) {
      if (this.state !== 'closed') this.link.log('could not end a job, which will be worked again', error);
    } finally {
      this.setAppetite();
    }
    throw new WaitingError();
  }

  private begin(job: Job): Promise<Outcome> {
    const { engine } = this;
    // An application that shuts down waits for the engine to empty, which it never would.
    if (engine.isClosed || engine.resumed || engine.scope.backlog.hurrying) this.stopTaking();
    else if (this.isPrepared()) return deliver(job, engine, this.settings);
    return Promise.resolve(UNTOUCHED);
  }

  /** Stores what must outlive the job before the job goes. Gives false if the job itself went back. */
  private async settle(job: Job, { dead, left, unreadable }: Outcome): Promise<boolean> {
    const { lease } = this.settings;
    if (dead.length > 0) await this.deadLetters.bury(dead);
    if (!left) return true;
    if (unreadable) this.complainOf(unreadable.error);

    if (left !== 'all' && left.records.length < (job.data as typeof left).records.length) {
      const place = unreadable ? { delay: lease } : { lifo: true };
      await this.link.queue.add(...jobOf(left, readJobId(job.id!).origin, place));
      return true;
    }
    if (left !== 'all' && left.uncertain) await job.updateData(left);
    await (unreadable ? job.moveToDelayed(Date.now() + lease, job.token) : job.moveToWait(job.token));
    return false;
  }

  /** Jobs differ in size, so BullMQ's concurrency is kept at one more than are held while records are wanted. */
  private setAppetite(): void {
    const { threads, size } = this.settings.local;
    const isHungry = this.engine.ledger.counts.open < threads * size;
    this.worker.concurrency = Math.max(1, this.held.size + (isHungry ? 1 : 0));
  }

  /** BullMQ looks at its concurrency only when a job ends or it resumes, and one slow record can hold a job open. */
  private wakeIfHungry(): void {
    const { worker } = this;
    const wasSated = worker.concurrency <= this.held.size;
    this.setAppetite();
    if (!wasSated || worker.concurrency <= this.held.size || worker.isPaused()) return;
    void worker.pause(true);
    void worker.resume();
  }

  private stopTaking(): void {
    void this.worker.pause(true);
  }

  private async confirmed(): Promise<void> {
    const { worker } = this;
    do {
      await Promise.all(worker.unconfirmed);
      // A fetch on its way is answered before this is, so the job that it brings is given back too.
      await worker.getBackend().getCounts(['active']);
    } while (worker.unconfirmed.size > 0);
  }

  private isPrepared(): boolean {
    try {
      this.engine.prepare();
      return true;
    } catch (error) {
      this.link.log('takes no records', error);
      this.state = 'new';
      this.stopTaking();
      return false;
    }
  }

  /** The same job comes round again with every lease. */
  private complainOf(error: unknown): void {
    const complaint = error instanceof Error ? error.message : '';
    if (complaint !== this.lastComplaint) this.link.log('cannot read a job, which stays in Redis', error);
    this.lastComplaint = complaint;
  }
}
