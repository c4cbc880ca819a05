import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { Worker, type Job } from 'bullmq';
import { ignore, Timer } from '../internal.js';
import { readJobId } from './format.js';
import type { Link } from './link.js';
import { moveNewestToFront } from './newest-job.js';
import type { DurableSettings } from './settings.js';
import { clientsOf } from './transport.js';

/** Small jobs are asked for together, or a consumer would get one record for each round trip. */
const MOST_AT_ONCE = 32;
const PAUSE_AFTER_FAILURE = 1000;

/** The consumer that the jobs are fetched for. */
export interface JobConsumer {
  /** How many more records it has use for. */
  recordsWanted(): number;
  /** The most jobs to ask for at once. */
  jobsWanted(): number;
  /** Whether the next job should be the newest in Redis, and not the oldest. */
  wantsNewest(): boolean;
  /** Resolves when it has told Redis what became of the job, and never rejects. */
  take(job: Job): Promise<void>;
}

/** A fetch first waits for a job and then takes one. A close must wait for the second step, and not for the first. */
class WatchedWorker extends Worker {
  readonly taking = new Set<Promise<unknown>>();

  protected override moveToActive(...args: Parameters<Worker['moveToActive']>): Promise<Job> {
    // BullMQ goes on to this step even after a close, and the job would then be stuck until its lease ran out.
    if (this.closing) return Promise.resolve(undefined as never);
    const moved = super.moveToActive(...args).finally(() => this.taking.delete(moved));
    this.taking.add(moved);
    return moved;
  }
}

/**
 * Takes jobs from Redis while records are wanted, and renews their leases. It uses BullMQ's manual mode, because a
 * worker's own loop counts jobs, and a job may be a hundredth of a batch or a hundred batches.
 */
export class Leases {
  private readonly worker: WatchedWorker;
  private readonly held = new Map<Job, Promise<void>>();
  private renewal: Timer | undefined = undefined;
  private retry: Timer | undefined = undefined;
  private isFetching = false;
  private isClosed = false;

  constructor(
    private readonly consumer: JobConsumer,
    private readonly link: Link,
    private readonly settings: DurableSettings,
  ) {
    const leasing = {
      lockDuration: settings.lease,
      stalledInterval: Math.ceil(settings.lease / 4),
      // Past this BullMQ would mark the job as failed. `maxLostLeases` makes dead letters instead.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      removeOnComplete: { count: 0 },
    };
    this.worker = link.open(
      (options) => new WatchedWorker(link.names.records, null, { ...options, ...leasing }),
    );
    this.worker.on('error', (error) => link.reportError(error));
    // This hands on the jobs of every consumer that has died.
    this.worker.startStalledCheckTimer().catch((error) => link.reportError(error));
  }

  /** How many jobs this process has on lease. */
  get size(): number {
    return this.held.size;
  }

  /** Call it whenever more records may be wanted. */
  fetch(): void {
    if (!this.isFetching) void this.fetchWhileWanted();
  }

  /** Resolves when no job is held or on its way here. */
  async returned(): Promise<void> {
    const { held, worker } = this;
    while (held.size + worker.taking.size > 0) {
      await Promise.allSettled([...held.values(), ...worker.taking]);
      // A job that was just taken has yet to reach `hold`.
      await setImmediate();
    }
  }

  /** By force, because BullMQ's graceful close waits for Redis without end. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.renewal?.cancel();
    this.retry?.cancel();
    // Some seconds into an outage BullMQ answers this event by connecting again, even after a close and for ever.
    clientsOf(this.worker).blocking?.removeAllListeners('end');
    await this.worker.close(true);
  }

  private async fetchWhileWanted(): Promise<void> {
    this.isFetching = true;
    this.retry?.cancel();
    let last: Job[] = [];
    while (!this.isClosed && this.consumer.recordsWanted() > 0) {
      const count = this.jobsToRequest(last);
      const answers = await Promise.allSettled(Array.from({ length: count }, () => this.next(count === 1)));
      const jobs = answers.flatMap((answer) => (answer.status === 'fulfilled' && answer.value) || []);
      last = jobs.length === count ? jobs : [];
      // BullMQ can answer that there is none without asking Redis, and the loop would then starve the process.
      if (jobs.length === 0) await setImmediate();

      const failure = answers.find((answer) => answer.status === 'rejected');
      if (!failure || this.isClosed) continue;
      this.link.reportError(failure.reason);
      this.retry = new Timer(PAUSE_AFTER_FAILURE, () => this.fetch());
      break;
    }
    this.isFetching = false;
  }

  /** Assumes that the next jobs are as large as the last ones, and at most doubles the number each time. */
  private jobsToRequest(last: readonly Job[]): number {
    const largest = Math.max(1, ...last.map((job) => readJobId(job.id!).count));
    const fitting = Math.min(Math.floor(this.consumer.recordsWanted() / largest), this.consumer.jobsWanted());
    return Math.max(1, Math.min(fitting, last.length * 2, MOST_AT_ONCE));
  }

  private async next(block: boolean): Promise<Job | undefined> {
    if (this.consumer.wantsNewest()) await moveNewestToFront(this.link);
    const job = (await this.worker.getNextJob(randomUUID(), { block })) as Job | undefined;
    if (job && !this.isClosed) this.hold(job);
    return job;
  }

  private hold(job: Job): void {
    const release = (): void => void this.held.delete(job);
    this.held.set(job, this.consumer.take(job).then(release));
    this.renewLater();
  }

  private renewLater(): void {
    if (this.isClosed || this.held.size === 0) return;
    this.renewal ??= new Timer(this.settings.lease / 3, () => void this.renew());
  }

  /** A lease that cannot be renewed runs out, and its job is worked again. */
  private async renew(): Promise<void> {
    const { lease } = this.settings;
    await Promise.all([...this.held.keys()].map((job) => job.extendLock(job.token!, lease).catch(ignore)));
    this.renewal = undefined;
    this.renewLater();
  }
}
