import type { Listenable, Listener } from '../core/support/emitter.js';
import { defaultScope, type Scope } from '../core/scope/scope.js';
import { OptionsError } from '../errors.js';
import { boolean, callback } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { readOptions } from '../options/schema.js';
import type { ResistorAnalytics } from './analytics.js';
import type { DeadLetters } from './dead-letters.js';
import { Engine } from './engine/engine.js';
import { entryOf, submission } from './engine/entry.js';
import type { ResistorEvents } from './events.js';
import { feed } from './feed.js';
import type {
  BatchWorker,
  PerRecordOptions,
  PerRecordWorker,
  RecordOptions,
  RecordWorker,
  ResistorOptions,
} from './options.js';
import { kindOf, readResistorOptions, refuseOptions, settingsOf, type ResistorLayer } from './settings.js';
import type { AnyWorker } from './engine/config.js';

/** The application that a Resistor is made for, and the options that it has under that name. */
export interface Origin {
  readonly scope: Scope;
  readonly name: string;
  readonly base: ResistorLayer | undefined;
}

const NO_WAIT = /* @__PURE__ */ Promise.resolve();

/**
 * Turns single records into bounded, throttled batches for a worker. Every record that it accepts ends exactly once:
 * it succeeds, is dead-lettered, rejects its `submit`, or is returned by `clear`. Records are held in memory.
 */
export class Resistor<Item = unknown, Result = void> implements Listenable<ResistorEvents<Item>> {
  /** @internal */
  readonly engine: Engine<Item>;

  /** With `buffer: { size: 1 }`, the worker takes one record, and `submit` gives its result. */
  constructor(worker: RecordWorker<Item, Result>, options: RecordOptions<Item>);
  /** When only `Item` is given as a type argument, the worker of single records may return anything. */
  constructor(worker: RecordWorker<Item, unknown>, options: RecordOptions<Item>);
  /** With `perRecord`, the worker answers for each record, and `submit` gives that record's entry. */
  constructor(worker: PerRecordWorker<Item, Result>, options: PerRecordOptions<Item>);
  /** The worker takes a batch, which succeeds or fails as a whole. */
  constructor(worker: BatchWorker<Item>, options?: ResistorOptions<Item>);
  /** @internal */
  constructor(worker: AnyWorker, options: unknown, origin: Origin);
  constructor(worker: AnyWorker, options?: unknown, origin?: Origin) {
    const named = origin?.name ?? (options as ResistorOptions | undefined)?.name;
    const name = typeof named === 'string' && named ? named : worker?.name || 'Resistor';
    callback(worker, `${name}: the worker`);
    const given = readResistorOptions(options, `${name}:`);
    if (origin) refuseOptions({ ...origin.base, ...given }, ['name'], `${name}:`, 'create gives the name');
    const settings = settingsOf(kindOf(options), `${name}:`, origin?.base, given);
    this.engine = new Engine({ name, scope: origin?.scope ?? defaultScope, worker, settings });
    if (origin) this.engine.prepare();
    this.engine.scope.resistors.add(this.engine);
  }

  /** How many records wait for a thread. */
  get size(): number {
    return this.engine.size;
  }

  /** The counts as of now. */
  get analytics(): ResistorAnalytics {
    return this.engine.analytics;
  }

  /** The records that could not be worked. */
  get deadLetters(): DeadLetters<Item> {
    return this.engine.deadLetters;
  }

  /**
   * Accepts a record at once, or rejects with `QueueFullError` or `ClosedError`. The promise is the backpressure: it
   * waits while a full batch waits for a thread, though not in a pause or an outage. Inside a worker, use `tryPush`.
   */
  push(record: Item): Promise<void> {
    const { engine } = this;
    try {
      // In JavaScript, a second argument would otherwise be dropped silently.
      if (arguments.length > 1)
        throw new OptionsError(`${engine.name}: push takes one record: for more, use pushAll`);
      engine.accept(entryOf(record));
    } catch (error) {
      return Promise.reject(error);
    }
    return engine.backpressure ?? NO_WAIT;
  }

  /** Accepts a record without waiting. Gives false only when the Resistor is full or closed. */
  tryPush(record: Item): boolean {
    const { engine } = this;
    if (engine.isRefusing) return false;
    engine.accept(entryOf(record));
    return true;
  }

  /** Pushes a collection or a stream, no faster than the threads take it, and gives the number of records. */
  pushAll(records: Iterable<Item> | AsyncIterable<Item>): Promise<number> {
    return feed(this.engine, records, (record) => entryOf(record), 'reject');
  }

  /** Accepts a record, and settles when it ends. A failure rejects, and is not dead-lettered. */
  submit(record: Item): Promise<Result> {
    const entry = submission(record);
    try {
      this.engine.accept(entry);
    } catch (error) {
      entry.reject!(error);
    }
    return entry.outcome as Promise<Result>;
  }

  /** Sends a partial batch. With `waitForWorker`, resolves when every record accepted so far has ended. */
  async flush(options?: { waitForWorker?: boolean }): Promise<void> {
    const { engine } = this;
    const { waitForWorker } = readOptions({ waitForWorker: boolean }, options, `${engine.name}: flush`);
    engine.flush();
    if (waitForWorker) await engine.settled();
  }

  /** Starts no more worker calls, retries included, until `resume`. Records are still accepted. */
  pause(): void {
    this.engine.pause();
  }

  /** Ends a pause. */
  resume(): void {
    this.engine.resume();
  }

  /** Takes out and gives every record that is not inside a worker. Their `submit`s reject with `CancelledError`. */
  clear(): Item[] {
    return this.engine.clear();
  }

  /** Sends a partial batch, and resolves when nothing waits or runs. */
  drain(): Promise<void> {
    return this.engine.drain();
  }

  /** Refuses new records and drains, even if paused. What `timeout` cuts off is dead-lettered. */
  async close(options?: { timeout?: Duration }): Promise<void> {
    const { timeout = Infinity } = readOptions({ timeout: duration }, options, `${this.engine.name}: close`);
    await this.engine.close(timeout);
  }

  /** Another name for `close`. Once bound, it can be a handler of `process.on`, whose argument it ignores. */
  deregister(options?: { timeout?: Duration }): Promise<void> {
    return this.close(typeof options === 'object' ? options : undefined);
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Subscribes, and gives the function that unsubscribes. */
  on<Type extends keyof ResistorEvents>(
    type: Type,
    listener: Listener<ResistorEvents<Item>[Type]>,
  ): () => void {
    return this.engine.events.on(type, listener);
  }

  /** Subscribes to the next such event alone. */
  once<Type extends keyof ResistorEvents>(
    type: Type,
    listener: Listener<ResistorEvents<Item>[Type]>,
  ): () => void {
    return this.engine.events.once(type, listener);
  }

  /** Unsubscribes a listener given to `on` or `once`. */
  off<Type extends keyof ResistorEvents>(type: Type, listener: Listener<ResistorEvents<Item>[Type]>): void {
    this.engine.events.off(type, listener);
  }
}

/** A Resistor of single records: runs `worker` on up to `threads` of them at once. */
export function threadIt<Item, Result>(
  worker: RecordWorker<Item, Result>,
  threads = 8,
): Resistor<Item, Result> {
  return new Resistor(worker, { threads, buffer: { size: 1 } });
}
