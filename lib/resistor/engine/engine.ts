import type { Unfinished } from '../../core/scope/backlog.js';
import type { Scope } from '../../core/scope/scope.js';
import type { Reporter, Snapshot } from '../../core/scope/snapshot.js';
import type { Emitter } from '../../core/support/emitter.js';
import { CancelledError, ClosedError } from '../../errors.js';
import { now, Timer } from '../../time/clock.js';
import type { ResistorAnalytics } from '../analytics.js';
import type { DeadLetters, DeathReason, ReplayResult } from '../dead-letters.js';
import type { ResistorEvents } from '../events.js';
import type { ResistorSettings } from '../settings.js';
import { Admission } from './admission.js';
import { BatchQueue } from './batch-queue.js';
import type { AnyWorker, EngineConfig, EngineHooks } from './config.js';
import { Dispatcher } from './dispatcher.js';
import { entryOf, type Entry } from './entry.js';
import { Latch } from './latch.js';
import { Ledger } from './ledger.js';
import { Outage } from './outage.js';
import { Pause } from './pause.js';
import { planOf, type Plan } from './plan.js';
import { ResendWaits } from './resend-waits.js';
import { Room } from './room.js';
import { Waits } from './waits.js';

/** What an engine is made from. */
export interface EngineOptions<Item> {
  readonly name: string;
  readonly scope: Scope;
  readonly worker: AnyWorker;
  readonly settings: ResistorSettings;
  readonly hooks?: EngineHooks<Item>;
  /** For engines that share a retry budget. */
  readonly plan?: Plan;
}

/**
 * What `Resistor`, `DurableResistor`, `@Batched` and `processAll` run on. It joins the private parts, and is paused,
 * drained and closed. `Admission` lets records in, the dispatcher moves them to threads, and the ledger ends them.
 */
export class Engine<Item> implements Unfinished, Reporter {
  /** For sources that wait where a push would overflow, and through a pause or an outage. */
  readonly room: Room = new Room(() => this.isClosed || !(this.admission.isFull || this.queue.lastFull));

  private readonly config: EngineConfig<Item>;
  private readonly queue: BatchQueue<Item>;
  private readonly ledger: Ledger<Item>;
  private readonly admission: Admission<Item>;
  private readonly outage: Outage;
  private readonly dispatcher: Dispatcher<Item>;
  private readonly pausing = new Pause();
  private readonly waits = new Waits();
  private readonly resends = new ResendWaits();
  private readonly drained = new Latch();
  /** Set once `stop` has run. Workers that still run are no longer waited for. */
  private isCutOff = false;
  /** From the first record until nothing waits or runs. */
  private isBusy = false;

  constructor({ name, scope, worker, settings: given, hooks = {}, plan }: EngineOptions<Item>) {
    // The parts keep this object, and `update` writes to it.
    const settings = { ...given };
    const config = (this.config = { name, scope, worker, settings, hooks, plan, instance: undefined });
    const outage = (this.outage = new Outage(settings, {
      started: (error) => this.onOutageStarted(error),
      ended: (elapsed) => this.onOutageEnded(elapsed),
      abandoned: () => this.resends.abandon(),
      handlesDeadLetters: () => this.events.hears('record.dead'),
    }));
    const ledger = (this.ledger = new Ledger<Item>(config, outage, {
      replay: (record, onAccept) => this.replay(record, onAccept),
      onSinkIdle: () => this.leaveBacklogIfDone(),
    }));
    this.queue = new BatchQueue(settings);
    this.admission = new Admission(config, this.queue, ledger);
    const parts = { config, ledger, outage, pause: this.pausing, waits: this.waits, resends: this.resends };
    this.dispatcher = new Dispatcher(parts, this.queue, () => this.onProgress());
  }

  get name(): string {
    return this.config.name;
  }

  get scope(): Scope {
    return this.config.scope;
  }

  get events(): Emitter<ResistorEvents<Item>> {
    return this.ledger.events;
  }

  get deadLetters(): DeadLetters<Item> {
    return this.ledger.deadLetters;
  }

  get analytics(): ResistorAnalytics {
    return this.ledger.counts.toAnalytics(this.queue, this.dispatcher.running);
  }

  /** Records that wait for a thread. */
  get size(): number {
    return this.admission.waiting;
  }

  /** Records that were ever accepted. */
  get received(): number {
    return this.ledger.counts.received;
  }

  /** Records that were accepted and have not ended. */
  get open(): number {
    return this.ledger.counts.open;
  }

  get isClosed(): boolean {
    return this.admission.isClosed;
  }

  /** Whether `accept` would refuse a record, whatever it weighs. */
  get isRefusing(): boolean {
    return this.admission.isRefusing;
  }

  get isPaused(): boolean {
    return this.pausing.isOn;
  }

  get isIdle(): boolean {
    return !this.isBusy;
  }

  /** Whether records wait for an outage to pass. */
  get isDown(): boolean {
    return this.outage.isDown;
  }

  /** In an outage: whether the next probe should be a batch that the engine does not have yet. */
  get needsBatchToProbe(): boolean {
    return this.dispatcher.needsBatchToProbe;
  }

  /** What a push waits for: that the full batches ahead have a thread. It does not wait in a pause or an outage. */
  get backpressure(): Promise<void> | undefined {
    const ahead = this.queue.lastFull;
    return ahead && !this.pausing.isOn && !this.outage.isDown ? ahead.left.wait() : undefined;
  }

  /** Resolves the options that depend on the scope, and throws if they are wrong. */
  prepare(): void {
    const { config } = this;
    if (config.plan?.configuration !== config.scope.configuration) {
      config.plan = planOf(config.settings, config.scope, config.name);
    }
  }

  /** Takes new options. Records that wait stay in the batches that they are in. */
  update(settings: ResistorSettings, plan: Plan): void {
    Object.assign(this.config.settings, settings);
    this.config.plan = plan;
    if (settings.whenDown !== 'wait') this.outage.abandon();
    this.dispatcher.dispatch();
  }

  /** Takes a record, or throws. */
  accept(entry: Entry<Item>): void {
    this.admission.weigh(entry);
    this.admission.checkRoom(1);
    this.prepare();
    this.add(entry);
  }

  /** Takes all of the records, or none and throws. `instance` is the `this` of the functions in the options. */
  acceptAll(entries: readonly Entry<Item>[], instance: unknown): void {
    this.config.instance = instance;
    entries.forEach((entry) => this.admission.weigh(entry));
    this.admission.checkRoom(entries.length);
    this.prepare();
    entries.forEach((entry) => this.add(entry));
  }

  /** Ends records that were taken from a source, and that no worker is to see. */
  turnAway(entries: readonly Entry<Item>[], error: unknown, reason: DeathReason): void {
    for (const entry of entries) entry.error = error;
    this.ledger.counts.received += entries.length;
    this.ledger.deadLetter(entries, reason);
  }

  /** Ends records that their submitter no longer wants. Those in the queue keep their place until their turn. */
  cancel(entries: readonly Entry<Item>[], reason: unknown): void {
    this.ledger.clear(entries);
    for (const { job } of entries) job?.abortIfEmpty(reason);
  }

  /** Asks for the buffer to be sent, even if it is empty. */
  flush(): void {
    this.dispatcher.flush();
  }

  /** Sends the batch that is still gathering, if there is one. */
  flushPartial(): void {
    if (this.queue.gathering) this.dispatcher.flush();
  }

  /** Resolves when the records that are here now have ended. */
  settled(): Promise<void> {
    return this.dispatcher.settled();
  }

  /** Starts what can start. Call it when the answer of the hook `isDeadlocked` may have changed. */
  dispatch(): void {
    this.dispatcher.dispatch();
  }

  /** Starts no more worker calls. It does nothing once a close or a shutdown has begun. */
  pause(): void {
    if (this.pausing.isOn || this.isClosed || this.scope.backlog.shuttingDown) return;
    this.pausing.start();
    this.queue.releasePushes();
    if (this.config.hooks.handsBack) this.clear();
    else this.dispatcher.dispatch();
  }

  resume(): void {
    this.pausing.end();
    this.dispatcher.dispatch();
    this.onProgress();
  }

  /** Takes out and gives every record that is not inside a worker. */
  clear(): Item[] {
    const records = this.dispatcher.withdraw(
      (entry) => !entry.inWorker,
      new CancelledError(`${this.name} was cleared`),
      (entries) => this.ledger.clear(entries),
    );
    this.dispatcher.dispatch();
    this.onProgress();
    return records;
  }

  /** Resolves when nothing waits or runs. */
  async drain(): Promise<void> {
    if (!this.isBusy) return;
    const drained = this.drained.wait();
    this.flushPartial();
    await drained;
  }

  /** Refuses new records, and drains for at most `timeout`. */
  async close(timeout: number): Promise<void> {
    this.admission.close();
    const timer = new Timer(timeout, () => this.stop());
    this.limitWaiting(timeout);
    this.resume();
    await this.drain();
    timer.cancel();
    this.outage.abandon();
    await this.ledger.sink?.writing;
  }

  /** Moves to another scope, as when an application takes over a Resistor that was made by hand. */
  adopt(scope: Scope, name: string): void {
    const plan = planOf(this.config.settings, scope, name);
    this.scope.backlog.delete(this);
    this.scope.resistors.delete(this);
    Object.assign(this.config, { scope, name, plan });
    scope.resistors.add(this);
    if (this.isBusy || this.ledger.sink?.writing) scope.backlog.add(this);
  }

  describe(): string {
    if (this.open > 0) return `${this.open} records of ${this.name}`;
    return this.isBusy ? `a worker of ${this.name}` : `the dead-letter sink of ${this.name}`;
  }

  flushForShutdown(): void {
    this.limitWaiting(this.scope.backlog.timeout);
    this.resume();
    this.flushPartial();
  }

  /** Ends every record as a `'shutdown'` dead letter, and aborts the workers. */
  stop(): void {
    const error = new ClosedError(`${this.name} closed before the record was done`);
    const inWorker = new ClosedError(
      `${this.name} closed while a worker had the record, and may have done it`,
    );
    this.admission.close();
    this.isCutOff = true;
    this.outage.abandon();
    this.dispatcher.withdraw(
      () => true,
      error,
      (entries) => {
        for (const entry of entries) entry.error = entry.inWorker ? inWorker : error;
        this.ledger.deadLetter(entries, 'shutdown');
      },
    );
    this.dispatcher.dispatch();
    this.onProgress();
  }

  report({ resistors }: Snapshot): void {
    const { downFor } = this.outage;
    resistors.push({
      name: this.name,
      state: this.isClosed ? 'closed' : this.isPaused ? 'paused' : 'open',
      waiting: this.size,
      running: this.dispatcher.running,
      deadLetters: this.deadLetters.size,
      ...(downFor !== undefined && { downFor }),
    });
  }

  closedError(): ClosedError {
    return this.admission.closedError();
  }

  /** Takes a dead letter's record again. `onAccept` runs before any listener or worker can. */
  private replay(record: Item, onAccept: () => void): ReplayResult {
    const { admission } = this;
    if (admission.isFull) return 'full';
    admission.checkRoom(1);
    const entry = entryOf(record);
    try {
      admission.weigh(entry);
    } catch {
      // `pushAll` makes such a record a dead letter, which must not keep the later ones from being replayed.
      return 'unfit';
    }
    this.prepare();
    onAccept();
    this.add(entry);
    return 'accepted';
  }

  private add(entry: Entry<Item>): void {
    const { admission } = this;
    const { settings, scope } = this.config;
    if (settings.maxAge !== Infinity) entry.acceptedAt ??= now();
    if (!this.isBusy) scope.backlog.add(this);
    this.isBusy = true;
    this.ledger.counts.received++;
    if (settings.dropOldest && admission.isFull)
      this.dispatcher.addInPlaceOfOldest(entry, admission.fullError());
    else this.dispatcher.add(entry);

    if (!scope.backlog.shuttingDown) return;
    this.limitWaiting(scope.backlog.timeout);
    // Under a limiter, each partial batch would cost a turn, so records gather until the threads are free.
    if (!settings.strategy || this.dispatcher.running === 0) this.flushForShutdown();
  }

  /** A close with no timeout must end, unless the user has asked to wait for an outage. */
  private limitWaiting(timeout: number): void {
    if (timeout === Infinity) this.outage.waitOnlyIfAsked();
    else this.waits.fitInto(timeout);
  }

  private onProgress(): void {
    const { queue, dispatcher, config } = this;
    this.room.offer();
    config.hooks.onRoom?.();
    // A record that came during a drain must not wait for the timer, of which there may be none.
    const isAwaited = this.drained.isAwaited || config.scope.backlog.shuttingDown;
    if (isAwaited && (!dispatcher.isWorking || this.outage.isDown)) this.flushPartial();
    if (!this.isBusy || queue.size > 0 || (dispatcher.isWorking && !this.isCutOff)) return;
    this.isBusy = false;
    this.leaveBacklogIfDone();
    this.drained.open();
    this.events.emit('empty', undefined);
  }

  private leaveBacklogIfDone(): void {
    if (!this.isBusy && !this.ledger.sink?.writing) this.scope.backlog.delete(this);
  }

  private onOutageStarted(error: unknown): void {
    // With `whenDown` unset and no `retry`, nothing says that a record may be sent twice.
    const { settings, plan } = this.config;
    this.outage.probesWithOneRecord =
      settings.whenDown !== 'wait' && (plan!.rules.current.retry?.attempts ?? 1) === 1;
    this.queue.releasePushes();
    this.scope.emit('outage.started', this.name, { error });
    this.events.emit('outage.started', { error });
  }

  private onOutageEnded(elapsed: number): void {
    this.scope.emit('outage.ended', this.name, { elapsed });
    this.events.emit('outage.ended', { elapsed });
    this.dispatcher.dispatch();
    this.onProgress();
  }
}
