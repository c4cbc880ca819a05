import type { Unfinished } from '../../core/scope/backlog.js';
import type { Scope } from '../../core/scope/scope.js';
import { ClosedError } from '../../errors.js';
import { Timer } from '../../time/clock.js';
import type { Admission } from './admission.js';
import type { Dispatcher } from './dispatcher.js';
import { Latch } from './latch.js';
import type { SharedParts } from './parts.js';

/** What a lifecycle asks of its engine. */
export interface LifecycleCallbacks {
  readonly resume: () => void;
  readonly onProgress: () => void;
}

/** Tracks whether an engine has unfinished records, and finishes them in a drain, a close or the scope's shutdown. */
export class Lifecycle<Item> implements Unfinished {
  /** From the first record until nothing waits or runs. */
  isBusy = false;

  /** Set once `stop` has run. Workers that still run are no longer waited for. */
  private isCutOff = false;
  private readonly drained = new Latch();

  constructor(
    private readonly parts: SharedParts<Item>,
    private readonly admission: Admission<Item>,
    private readonly dispatcher: Dispatcher<Item>,
    private readonly callbacks: LifecycleCallbacks,
  ) {}

  /** Call it before a record is added. */
  markBusy(): void {
    if (!this.isBusy) this.parts.config.scope.backlog.add(this);
    this.isBusy = true;
  }

  /** Call it after a record has been added during the scope's shutdown. */
  flushLateRecord(): void {
    const { settings, scope } = this.parts.config;
    this.limitWaiting(scope.backlog.timeout);
    // Under a limiter, each partial batch would cost a turn, so records gather until the threads are free.
    if (!settings.strategy || this.dispatcher.running === 0) this.flushForShutdown();
  }

  /** Call it after any progress. It ends a drain once nothing waits or runs. */
  checkDrained(): void {
    const { dispatcher } = this;
    const { config, outage, ledger } = this.parts;
    // A record that came during a drain must not wait for the timer, of which there may be none.
    const isAwaited = this.drained.isAwaited || config.scope.backlog.shuttingDown;
    if (isAwaited && (!dispatcher.isWorking || outage.isDown)) dispatcher.flushPartial();
    if (!this.isBusy || dispatcher.hasQueued || (dispatcher.isWorking && !this.isCutOff)) return;
    this.isBusy = false;
    this.leaveBacklogIfDone();
    this.drained.open();
    ledger.events.emit('empty', undefined);
  }

  leaveBacklogIfDone(): void {
    if (!this.isUnfinished) this.parts.config.scope.backlog.delete(this);
  }

  /** Has another scope's shutdown wait for the records. */
  moveBacklog(from: Scope, to: Scope): void {
    from.backlog.delete(this);
    if (this.isUnfinished) to.backlog.add(this);
  }

  async drain(): Promise<void> {
    if (!this.isBusy) return;
    const drained = this.drained.wait();
    this.dispatcher.flushPartial();
    await drained;
  }

  async close(timeout: number): Promise<void> {
    this.admission.close();
    const timer = new Timer(timeout, () => this.stop());
    this.limitWaiting(timeout);
    this.callbacks.resume();
    await this.drain();
    timer.cancel();
    this.parts.outage.abandon();
    await this.parts.ledger.sink?.writing;
  }

  describe(): string {
    const { name } = this.parts.config;
    const { open } = this.parts.ledger.counts;
    if (open > 0) return `${open} records of ${name}`;
    return this.isBusy ? `a worker of ${name}` : `the dead-letter sink of ${name}`;
  }

  flushForShutdown(): void {
    this.limitWaiting(this.parts.config.scope.backlog.timeout);
    this.callbacks.resume();
    this.dispatcher.flushPartial();
  }

  /** Ends every record as a `'shutdown'` dead letter, and aborts the workers. */
  stop(): void {
    const { config, outage, ledger } = this.parts;
    const error = new ClosedError(`${config.name} closed before the record was done`);
    const inWorker = new ClosedError(
      `${config.name} closed while a worker had the record, and may have done it`,
    );
    this.admission.close();
    this.isCutOff = true;
    outage.abandon();
    this.dispatcher.withdraw(
      () => true,
      error,
      (entries) => {
        for (const entry of entries) entry.error = entry.inWorker ? inWorker : error;
        ledger.deadLetter(entries, 'shutdown');
      },
    );
    this.dispatcher.dispatch();
    this.callbacks.onProgress();
  }

  private get isUnfinished(): boolean {
    return this.isBusy || !!this.parts.ledger.sink?.writing;
  }

  /** A close with no timeout must end, unless the user has asked to wait for an outage. */
  private limitWaiting(timeout: number): void {
    if (timeout === Infinity) this.parts.outage.waitOnlyIfAsked();
    else this.parts.waits.fitInto(timeout);
  }
}
