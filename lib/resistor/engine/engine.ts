import { logOutagesIn } from '../../core/scope/set-up.js';
import type { Scope } from '../../core/scope/scope.js';
import type { Reporter, Snapshot } from '../../core/scope/snapshot.js';
import type { Emitter } from '../../core/support/emitter.js';
import { CancelledError, type ClosedError } from '../../errors.js';
import { now } from '../../time/clock.js';
import type { ResistorAnalytics } from '../analytics.js';
import type { DeadLetters, DeathReason, ReplayResult } from '../dead-letters.js';
import type { ResistorEvents } from '../events.js';
import type { ResistorSettings } from '../settings.js';
import { Admission } from './admission.js';
import { BatchQueue } from './batch-queue.js';
import type { AnyWorker, EngineConfig, EngineHooks } from './config.js';
import { Dispatcher } from './dispatcher.js';
import { entryOf, type Entry } from './entry.js';
import { Ledger } from './ledger.js';
import { Lifecycle } from './lifecycle.js';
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
 * What `Resistor`, `DurableResistor`, `@Batched` and `processAll` run on. It joins the private parts:
 * `Admission` lets records in, `Dispatcher` moves them to threads, `Ledger` ends them, and `Lifecycle` drains and closes.
 */
export class Engine<Item> implements Reporter {
  /** For sources that wait where a push would overflow, and through a pause or an outage. */
  readonly room: Room = new Room(() => this.isClosed || !(this.admission.isFull || this.queue.lastFull));

  private readonly config: EngineConfig<Item>;
  private readonly queue: BatchQueue<Item>;
  private readonly ledger: Ledger<Item>;
  private readonly admission: Admission<Item>;
  private readonly outage: Outage;
  private readonly dispatcher: Dispatcher<Item>;
  private readonly lifecycle: Lifecycle<Item>;
  private readonly pausing = new Pause();

  constructor({ name, scope, worker, settings: given, hooks = {}, plan }: EngineOptions<Item>) {
    // The parts keep this object, and `update` writes to it.
    const settings = { ...given };
    const config = (this.config = { name, scope, worker, settings, hooks, plan, instance: undefined });
    const resends = new ResendWaits();
    const outage = (this.outage = new Outage(settings, {
      started: (error) => this.onOutageStarted(error),
      ended: (elapsed) => this.onOutageEnded(elapsed),
      abandoned: () => resends.abandon(),
      handlesDeadLetters: () => this.events.hears('record.dead'),
    }));
    const ledger = (this.ledger = new Ledger<Item>(config, outage, {
      replay: (record, onAccept) => this.replay(record, onAccept),
      onSinkIdle: () => this.lifecycle.leaveBacklogIfDone(),
    }));
    this.queue = new BatchQueue(settings);
    this.admission = new Admission(config, this.queue, ledger);
    const parts = { config, ledger, outage, pause: this.pausing, waits: new Waits(), resends };
    const onProgress = (): void => this.onProgress();
    this.dispatcher = new Dispatcher(parts, this.queue, onProgress);
    this.lifecycle = new Lifecycle(parts, this.admission, this.dispatcher, {
      resume: () => this.resume(),
      onProgress,
    });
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
    return !this.lifecycle.isBusy;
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
    this.dispatcher.flushPartial();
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
  drain(): Promise<void> {
    return this.lifecycle.drain();
  }

  /** Refuses new records, and drains for at most `timeout`. */
  close(timeout: number): Promise<void> {
    return this.lifecycle.close(timeout);
  }

  /** Moves to another scope, as when an application takes over a Resistor that was made by hand. */
  adopt(scope: Scope, name: string): void {
    const plan = planOf(this.config.settings, scope, name);
    this.lifecycle.moveBacklog(this.scope, scope);
    this.scope.resistors.delete(this);
    Object.assign(this.config, { scope, name, plan });
    scope.resistors.add(this);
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
    this.lifecycle.markBusy();
    this.ledger.counts.received++;
    if (settings.dropOldest && admission.isFull)
      this.dispatcher.addInPlaceOfOldest(entry, admission.fullError());
    else this.dispatcher.add(entry);
    if (scope.backlog.shuttingDown) this.lifecycle.flushLateRecord();
  }

  private onProgress(): void {
    this.room.offer();
    this.config.hooks.onRoom?.();
    this.lifecycle.checkDrained();
  }

  private onOutageStarted(error: unknown): void {
    // With `whenDown` unset and no `retry`, nothing says that a record may be sent twice.
    const { settings, plan } = this.config;
    this.outage.probesWithOneRecord =
      settings.whenDown !== 'wait' && (plan!.rules.current.retry?.attempts ?? 1) === 1;
    this.queue.releasePushes();
    logOutagesIn(this.scope);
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
