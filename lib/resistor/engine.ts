import type { Unfinished } from '../core/scope/backlog.js';
import type { Scope } from '../core/scope/scope.js';
import type { Reporter, Snapshot } from '../core/scope/snapshot.js';
import { CancelledError, ClosedError, OptionsError, QueueFullError } from '../errors.js';
import { number } from '../options/checks.js';
import { now, Timer } from '../time/clock.js';
import type { DeathReason } from './dead-letters.js';
import { Dispatcher, type DispatchHost } from './dispatcher.js';
import { entryOf, type Entry } from './entry.js';
import { Latch } from './latch.js';
import { Ledger, type LedgerHost } from './ledger.js';
import { planOf, type Plan } from './plan.js';
import type { ResistorSettings } from './settings.js';
import type { AnyWorker } from './thread.js';

const readWeight = /* @__PURE__ */ number(0);

/** What every kind of Resistor is underneath: it admits records, and is paused, drained and closed. */
export class Engine<Item> implements DispatchHost<Item>, LedgerHost<Item>, Unfinished, Reporter {
  readonly ledger: Ledger<Item>;
  readonly dispatcher: Dispatcher<Item>;
  /** Made when the first record comes, because the scope's options may not be set before. */
  plan!: Plan;
  resumed: Promise<void> | undefined = undefined;
  instance: unknown = undefined;
  /** Opens when there may be more room, or the Resistor has closed. */
  readonly room = new Latch();

  private readonly pausing = new Latch();
  private readonly drained = new Latch();
  private closed = false;
  private isCutOff = false;
  private isBusy = false;

  constructor(
    public name: string,
    public scope: Scope,
    readonly worker: AnyWorker,
    readonly settings: ResistorSettings,
  ) {
    this.ledger = new Ledger(this, settings);
    this.dispatcher = new Dispatcher(this);
  }

  get isClosed(): boolean {
    return this.closed || this.scope.backlog.stopped;
  }

  get isFull(): boolean {
    return this.dispatcher.queue.size >= this.settings.capacity;
  }

  get isIdle(): boolean {
    return !this.isBusy;
  }

  /** Resolves the options that depend on the scope, and throws if they are wrong. */
  prepare(): void {
    if (this.plan?.configuration !== this.scope.configuration)
      this.plan = planOf(this.settings, this.scope, this.name);
  }

  /** Takes a record, or throws. */
  accept(entry: Entry<Item>, onAccept?: () => void): void {
    if (this.settings.weigh) this.weigh(entry);
    this.checkRoom(1);
    onAccept?.();
    this.add(entry);
  }

  /** Takes all of the records, or none and throws. */
  acceptAll(entries: readonly Entry<Item>[]): void {
    if (this.settings.weigh) entries.forEach((entry) => this.weigh(entry));
    this.checkRoom(entries.length);
    entries.forEach((entry) => this.add(entry));
  }

  private checkRoom(count: number): void {
    const { capacity, dropOldest } = this.settings;
    if (this.isClosed) throw this.closedError();
    if (this.dispatcher.queue.size + count > capacity && !dropOldest)
      throw this.scope.refuse(this.name, this.fullError());
    this.prepare();
  }

  private add(entry: Entry<Item>): void {
    const { settings, dispatcher, scope } = this;
    if (settings.maxAge !== Infinity) entry.acceptedAt = now();

    const dropped = this.isFull ? dispatcher.queue.dropOldest() : undefined;
    if (!this.isBusy) scope.backlog.add(this);
    this.isBusy = true;
    this.ledger.counts.received++;
    dispatcher.add(entry);
    // Under a limiter, each partial batch would cost a turn, so records gather until the threads are free.
    if (scope.backlog.shuttingDown && (!settings.strategy || dispatcher.threads.inUse === 0))
      this.flushForShutdown();
    if (!dropped) return;
    dropped.error = this.fullError();
    this.ledger.kill([dropped], 'overflow');
  }

  replay(record: Item, onAccept: () => void): boolean {
    if (this.isFull) return false;
    this.accept(entryOf(record), onAccept);
    return true;
  }

  /** Dead-letters records that nobody else holds and that no worker is to see. */
  turnAway(entries: readonly Entry<Item>[], error: unknown, reason: DeathReason): void {
    for (const entry of entries) entry.error = error;
    this.ledger.counts.received += entries.length;
    this.ledger.kill(entries, reason);
  }

  /** Ends records that their submitter no longer wants. Those in the queue keep their place until their turn. */
  forsake(entries: readonly Entry<Item>[], reason: unknown): void {
    if (entries.length > 0) this.dispatcher.ending(reason, () => this.ledger.clear(entries));
  }

  pause(): void {
    if (this.resumed || this.closed || this.scope.backlog.shuttingDown) return;
    this.resumed = this.pausing.wait();
    for (const batch of this.dispatcher.queue.all()) batch.left.open();
  }

  resume(): void {
    this.resumed = undefined;
    this.pausing.open();
    this.dispatcher.dispatch();
    this.moved();
  }

  clear(): Item[] {
    const reason = new CancelledError(`${this.name} was cleared`);
    const records = this.dispatcher.withdraw(
      (entry) => !entry.inWorker,
      reason,
      (entries) => this.ledger.clear(entries),
    );
    this.moved();
    return records;
  }

  async drain(): Promise<void> {
    if (!this.isBusy) return;
    const drained = this.drained.wait();
    this.flushForShutdown();
    await drained;
  }

  async close(timeout: number): Promise<void> {
    this.closed = true;
    const timer = new Timer(timeout, () => this.stop());
    this.resume();
    await this.drain();
    timer.cancel();
    await this.ledger.sink?.writing;
  }

  moved(): void {
    const { queue, threads } = this.dispatcher;
    this.room.open();
    // A record that came during a drain must not wait for the timer, of which there may be none.
    if (threads.inUse === 0 && (this.drained.isAwaited || this.scope.backlog.shuttingDown))
      this.flushForShutdown();
    if (!this.isBusy || queue.size > 0 || (threads.inUse > 0 && !this.isCutOff)) return;
    this.isBusy = false;
    this.onSinkIdle();
    this.drained.open();
    this.ledger.events.emit('empty', undefined);
  }

  onSinkIdle(): void {
    if (!this.isBusy && !this.ledger.sink?.writing) this.scope.backlog.delete(this);
  }

  /** Moves to another scope, as when an application takes over a Resistor that was made by hand. */
  adopt(scope: Scope, name: string): void {
    const plan = planOf(this.settings, scope, name);
    this.scope.backlog.delete(this);
    this.scope.resistors.delete(this);
    Object.assign(this, { scope, name, plan });
    scope.resistors.add(this);
    if (this.isBusy || this.ledger.sink?.writing) scope.backlog.add(this);
  }

  describe(): string {
    const { open } = this.ledger.counts;
    if (open > 0) return `${open} records of ${this.name}`;
    return this.isBusy ? `a worker of ${this.name}` : `the dead-letter sink of ${this.name}`;
  }

  flushForShutdown(): void {
    if (this.scope.backlog.shuttingDown && this.resumed) this.resume();
    if (this.dispatcher.queue.gathering) this.dispatcher.flush();
  }

  stop(): void {
    const error = new ClosedError(`${this.name} closed before the record was done`);
    const inWorker = new ClosedError(
      `${this.name} closed while a worker had the record, and may have done it`,
    );
    this.closed = this.isCutOff = true;
    this.dispatcher.withdraw(
      () => true,
      error,
      (entries) => {
        for (const entry of entries) entry.error = entry.inWorker ? inWorker : error;
        this.ledger.kill(entries, 'shutdown');
      },
    );
    this.moved();
  }

  report({ resistors }: Snapshot): void {
    const { queue, threads } = this.dispatcher;
    const state = this.isClosed ? 'closed' : this.resumed ? 'paused' : 'open';
    const deadLetters = this.ledger.deadLetters.size;
    resistors.push({ name: this.name, state, waiting: queue.size, running: threads.inUse, deadLetters });
  }

  /** Throws for a record that no batch could hold. */
  private weigh(entry: Entry<Item>): void {
    const { weigh, maxWeight } = this.settings;
    entry.weight = readWeight(
      weigh!.call(this.instance, this.ledger.show(entry.record)),
      `${this.name}: buffer.weigh's result`,
    );
    if (entry.weight <= maxWeight) return;
    throw new OptionsError(
      `${this.name}: the record weighs ${entry.weight}, more than the buffer.maxWeight of ${maxWeight}`,
    );
  }

  closedError(): ClosedError {
    return new ClosedError(`${this.name} is closed, and takes no more records`);
  }

  private fullError(): QueueFullError {
    return new QueueFullError(`${this.name} is full, with a capacity of ${this.settings.capacity} records`);
  }
}
