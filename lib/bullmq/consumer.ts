import type { Job } from 'bullmq';
import { CancelledError, delay } from '../index.js';
import { detached, nextTurn, Timer, type Engine } from '../internal.js';
import type { RedisDeadLetters } from './dead-letters.js';
import { deliver, type Load, type Outcome } from './delivery.js';
import { jobOf, readJobId, type Payload } from './format.js';
import type { LeasedEntry } from './leased-entry.js';
import { Leases, type JobConsumer } from './leases.js';
import type { Link } from './link.js';
import type { DurableSettings } from './settings.js';

/** A job whose records are in this process. `job` is replaced when its lease ran out and it came here again. */
interface HeldJob {
  job: Job;
  readonly entries: readonly LeasedEntry[];
  readonly outcome: Promise<Outcome>;
}

/** How often a consumer looks again for a store or a named policy that its options need and that is missing. */
const RECHECK = 1000;

const UNTOUCHED: Outcome = { dead: [], left: 'all', unreadable: undefined };

/** Gives the records of jobs to the engine, and tells Redis what became of them. */
export class Consumer implements JobConsumer {
  private readonly leases: Leases;
  private readonly heldJobs = new Map<string, HeldJob>();
  private readonly load: Load = { weight: 0 };
  /**
   * In an outage, a consumer that is full may hold one job more, to probe with. All that it holds otherwise may be
   * for one destination that is down, and would then block the records behind them for good.
   */
  private extra: HeldJob | undefined = undefined;
  private recheck: Timer | undefined = undefined;
  private isBooting = false;
  private isStarted = false;
  private isDisconnected = false;

  constructor(
    private readonly engine: Engine<unknown>,
    private readonly link: Link,
    private readonly deadLetters: RedisDeadLetters<unknown>,
    private readonly settings: DurableSettings,
  ) {
    this.leases = new Leases(this, link, settings);
  }

  /** Begins to take jobs, as soon as the application has booted and any store or policy that it needs is there. */
  start(): void {
    if (!this.isBooting) this.startNow();
  }

  /** Holds the consumer back until `booted`: records may be waiting already, before the worker's database is connected. */
  startAfter(booted: Promise<void>): void {
    this.isBooting = true;
    void booted.then(() => {
      this.isBooting = false;
      this.start();
    });
  }

  /** Starts even during a boot. It is for `drain` and `flush`, since the boot itself may be waiting for them. */
  startNow(): void {
    if (this.isStarted || this.engine.isClosed || !this.isPrepared()) return;
    this.isStarted = true;
    this.fetch();
  }

  /** Call it whenever the engine may have use for more records. */
  fetch(): void {
    if (this.recordsWanted() > 0) detached(() => this.leases.fetch());
    // A turn later, when the engine has dealt with the failure, which may yet make a dead letter.
    else if (this.hasExtraFailed) nextTurn(() => this.giveExtraBack());
  }

  pause(): void {
    this.engine.pause();
  }

  resume(): void {
    this.engine.resume();
  }

  /** Works what it holds for at most `timeout`, and gives the rest back. */
  async close(timeout: number): Promise<void> {
    const { leases, link } = this;
    this.recheck?.cancel();
    await this.engine.close(timeout);
    try {
      await delay.timeout(leases.returned(), this.settings.redisTimeout);
    } catch (error) {
      if (leases.size > 0) link.log(`closed with ${leases.size} jobs unconfirmed, to be worked again`, error);
    }
    this.isDisconnected = true;
    await leases.close();
  }

  recordsWanted(): number {
    if (!this.isTaking) return 0;
    if (!this.engine.isDown) return this.room;
    // In an outage the backlog stays in Redis, and a job is taken only to probe with it.
    return this.engine.needsBatchToProbe && (this.room > 0 || this.mayTakeExtra) ? 1 : 0;
  }

  /** The extra job is the newest, since neighbours often go to the same destination. */
  wantsNewest(): boolean {
    return this.mayTakeExtra;
  }

  /** A job's id does not tell its weight, so each one is expected to weigh the full `maxWeight`. */
  jobsWanted(): number {
    const { threads, maxWeight } = this.settings.local;
    // Fractions that are added and subtracted again can leave a remainder.
    if (this.engine.open === 0) this.load.weight = 0;
    if (maxWeight === Infinity) return Infinity;
    return this.load.weight > 0 ? Math.ceil(threads - this.load.weight / maxWeight) : threads;
  }

  async take(job: Job): Promise<void> {
    const id = job.id!;
    const held = this.heldJobs.get(id) ?? this.begin(job);
    held.job = job;
    this.heldJobs.set(id, held);
    const forget = (): void => void (this.heldJobs.get(id)?.job === job && this.heldJobs.delete(id));
    try {
      const outcome = await held.outcome;
      if (held.job !== job) return;
      // A job that fully succeeded is remembered until Redis has removed it, since a lost lease may bring it back.
      if (outcome.left || outcome.dead.length > 0) forget();
      await this.settle(job, outcome);
      forget();
    } catch (error) {
      if (this.isDisconnected) return;
      this.link.logOnce('could not end a job, which may be worked again', error);
      new Timer(this.settings.lease, forget, false);
    } finally {
      if (this.extra === held && held.job === job) {
        this.extra = undefined;
        this.fetch();
      }
    }
  }

  /** How many more records fit into this process's threads. */
  private get room(): number {
    const { threads, size } = this.settings.local;
    return this.jobsWanted() > 0 ? threads * size - this.engine.open : 0;
  }

  /** With one thread only the first batch probes, so that the order is kept. */
  private get mayTakeExtra(): boolean {
    return this.engine.isDown && !this.extra && this.settings.local.threads > 1 && this.room <= 0;
  }

  /** Whether the extra job has had its probe, and it is time for another. */
  private get hasExtraFailed(): boolean {
    const { extra, engine } = this;
    if (!extra || !this.isTaking || !engine.isDown || !engine.needsBatchToProbe) return false;
    return extra.entries.every(({ ended, attempts, inWorker }) => ended || (attempts > 0 && !inWorker));
  }

  private get isTaking(): boolean {
    const { isClosed, isPaused, scope } = this.engine;
    // A shutdown waits for the engine to empty, which would never happen if it went on taking jobs.
    return this.isStarted && !isClosed && !isPaused && !scope.backlog.shuttingDown;
  }

  private begin(job: Job): HeldJob {
    const { engine, mayTakeExtra: isExtra } = this;
    const entries: LeasedEntry[] = [];
    if (!this.isTaking || !this.isPrepared()) return { job, entries, outcome: Promise.resolve(UNTOUCHED) };
    const held = { job, entries, outcome: deliver(job, engine, this.settings, this.load, entries) };
    if (isExtra) {
      this.extra = held;
      // No other job will come to fill its batch.
      engine.flushPartial();
    }
    return held;
  }

  private giveExtraBack(): void {
    if (!this.hasExtraFailed) return;
    const waiting = this.extra!.entries.filter(({ ended }) => !ended);
    this.engine.cancel(waiting, new CancelledError(`${this.engine.name}: the record went back to Redis`));
  }

  /** Stores the job's dead letters and unworked records first, and only then removes it. */
  private async settle(job: Job, { dead, left, unreadable }: Outcome): Promise<void> {
    const { lease } = this.settings;
    if (dead.length > 0) await this.deadLetters.add(dead);
    if (!left) return this.complete(job);
    if (unreadable) this.link.logOnce('cannot read a job, which stays in Redis', unreadable.error);

    if (left !== 'all' && left.records.length < (job.data as Payload).records.length) {
      const place = unreadable ? { delay: lease } : { lifo: true };
      await this.link.queue.add(...jobOf(left, readJobId(job.id!).origin, place));
      return this.complete(job);
    }
    if (left !== 'all' && left.uncertain) await job.updateData(left);
    await (unreadable ? job.moveToDelayed(Date.now() + lease, job.token) : job.moveToWait(job.token));
  }

  private async complete(job: Job): Promise<void> {
    try {
      await job.moveToCompleted(null, job.token!, false);
    } catch {
      // Its lease ran out, as in a long outage. Unless another process has it by now, it need not be worked again.
      await job.remove();
    }
  }

  private isPrepared(): boolean {
    try {
      this.engine.prepare();
      return true;
    } catch (error) {
      this.link.logOnce('takes no records', error);
      this.isStarted = false;
      // A process that only consumes makes no call that would start it once the scope has its store.
      this.recheck?.cancel();
      this.recheck = detached(() => new Timer(RECHECK, () => this.start(), false));
      return false;
    }
  }
}
