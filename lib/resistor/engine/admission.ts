import { ClosedError, OptionsError, QueueFullError } from '../../errors.js';
import { number } from '../../options/checks.js';
import type { BatchQueue } from './batch-queue.js';
import type { EngineConfig } from './config.js';
import type { Entry } from './entry.js';
import type { Ledger } from './ledger.js';

const readWeight = /* @__PURE__ */ number(0);

/** Decides whether an engine may accept a record: it must be open, have room, and the record must fit a batch. */
export class Admission<Item> {
  private wasClosed = false;

  constructor(
    private readonly config: EngineConfig<Item>,
    private readonly queue: BatchQueue<Item>,
    private readonly ledger: Ledger<Item>,
  ) {}

  /** Records that wait for a thread, which is what `capacity` bounds. */
  get waiting(): number {
    return this.queue.size + this.ledger.counts.parked;
  }

  get isClosed(): boolean {
    return this.wasClosed || this.config.scope.backlog.stopped;
  }

  get isFull(): boolean {
    return this.waiting >= this.config.settings.capacity;
  }

  /** Whether `checkRoom` would refuse one record. */
  get isRefusing(): boolean {
    return this.isClosed || (this.isFull && !this.config.settings.dropOldest);
  }

  close(): void {
    this.wasClosed = true;
  }

  /** Throws unless that many records may be added. */
  checkRoom(count: number): void {
    const { settings, scope, name } = this.config;
    if (this.isClosed) throw this.closedError();
    if (this.waiting + count > settings.capacity && !settings.dropOldest)
      throw scope.refuse(name, this.fullError());
  }

  /** Sets the record's weight where `buffer.weigh` is given, and throws if no batch could hold it. */
  weigh(entry: Entry<Item>): void {
    const { instance, name, settings } = this.config;
    if (!settings.weigh) return;
    const weight: unknown = settings.weigh.call(instance, this.ledger.show(entry.record));
    entry.weight = readWeight(weight, `${name}: buffer.weigh's result`);
    if (entry.weight <= settings.maxWeight) return;
    throw new OptionsError(
      `${name}: the record weighs ${entry.weight}, more than the buffer.maxWeight of ${settings.maxWeight}`,
    );
  }

  closedError(): ClosedError {
    return new ClosedError(`${this.config.name} is closed, and takes no more records`);
  }

  fullError(): QueueFullError {
    const { name, settings } = this.config;
    return new QueueFullError(`${name} is full, with a capacity of ${settings.capacity} records`);
  }
}
