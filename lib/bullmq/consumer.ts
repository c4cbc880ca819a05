import type { Job } from 'bullmq';
import { delay } from '../index.js';
import { detached, Timer, type Engine } from '../internal.js';
import type { RedisDeadLetters } from './dead-letters.js';
import { deliver, type Outcome } from './delivery.js';
import { jobOf, readJobId, type Payload } from './format.js';
import { Leases, type Taker } from './leases.js';
import type { Link } from './link.js';
import type { DurableSettings } from './settings.js';

/** A job whose records are in this process. `job` is replaced when its lease ran out and it came here again. */
interface Holding {
  job: Job;
  readonly outcome: Promise<Outcome>;
}

/** How often a consumer whose options do not fit the scope looks whether they do now. */
const RECHECK = 1000;

const UNTOUCHED: Outcome = { dead: [], left: 'all', unreadable: undefined };

/** Gives the records of jobs to the engine, and tells Redis what became of them. */
export class Consumer implements Taker {
  private readonly leases: Leases;
  private readonly holdings = new Map<string, Holding>();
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

  /** Begins to take jobs, as soon as the application has booted and the options fit the scope. */
  start(): void {
    if (!this.isBooting) this.startNow();
  }

  /** Records may be waiting from the last run, and the worker's database is not connected yet. */
  startAfter(booted: Promise<void>): void {
    this.isBooting = true;
    void booted.then(() => {
      this.isBooting = false;
      this.start();
    });
  }

  /** Even during a boot, for a caller who waits for the records: the boot may be waiting for that caller. */
  startNow(): void {
    if (this.isStarted || this.engine.isClosed || !this.isPrepared()) return;
    this.isStarted = true;
    this.fetch();
  }

  /** Call it whenever the engine may have use for more records. */
  fetch(): void {
    if (this.wanted() > 0) detached(() => this.leases.fetch());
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

  wanted(): number {
    const { threads, size } = this.settings.local;
    const { open, isDown, needsBatchToProbe } = this.engine;
    const room = this.isTaking ? threads * size - open : 0;
    // In an outage the backlog stays in Redis, but for a job to probe with.
    return isDown ? Math.min(room, needsBatchToProbe ? 1 : 0) : room;
  }

  async take(job: Job): Promise<void> {
    const id = job.id!;
    const holding = this.holdings.get(id) ?? { job, outcome: this.begin(job) };
    holding.job = job;
    this.holdings.set(id, holding);
    try {
      const outcome = await holding.outcome;
      if (holding.job !== job) return;
      this.holdings.delete(id);
      await this.settle(job, outcome);
    } catch (error) {
      if (!this.isDisconnected) this.link.logOnce('could not end a job, which may be worked again', error);
    }
  }

  private get isTaking(): boolean {
    const { isClosed, isPaused, scope } = this.engine;
    // An application that shuts down waits for the engine to empty, which it never would.
    return this.isStarted && !isClosed && !isPaused && !scope.backlog.shuttingDown;
  }

  private begin(job: Job): Promise<Outcome> {
    const canWork = this.isTaking && this.isPrepared();
    return canWork ? deliver(job, this.engine, this.settings) : Promise.resolve(UNTOUCHED);
  }

  /** Stores what must outlive the job before the job goes. */
  private async settle(job: Job, { dead, left, unreadable }: Outcome): Promise<void> {
    const { lease } = this.settings;
    if (dead.length > 0) await this.deadLetters.bury(dead);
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
