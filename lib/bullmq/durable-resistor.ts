import {
  option,
  OptionsError,
  type BatchWorker,
  type Duration,
  type Listenable,
  type Listener,
  type PerRecordWorker,
  type RecordWorker,
  type ResistorEvents,
} from '../index.js';
import { ADOPT, defaultScope, detached, Engine, nextTurn, readOptions, type Scope } from '../internal.js';
import { Consumer } from './consumer.js';
import { RedisDeadLetters, type DurableDeadLetters } from './dead-letters.js';
import { keepLetter } from './leased-entry.js';
import { Link } from './link.js';
import type { DurableResistorOptions, ProducerOptions } from './options.js';
import { waitingForStore } from './wait-for-store.js';
import { Producer } from './producer.js';
import { Progress } from './progress.js';
import { readSettings } from './settings.js';

/**
 * A Resistor whose records are kept in Redis, through BullMQ, until a worker in any process has done them.
 * Delivery is at least once, so the worker must be idempotent. Its events are those of this process alone.
 */
export class DurableResistor<Item = unknown> implements Listenable<ResistorEvents<Item>> {
  private readonly engine: Engine<unknown>;
  private readonly link: Link;
  private readonly producer: Producer;
  private readonly consumer: Consumer | undefined;
  private readonly progress: Progress;
  private readonly letters: RedisDeadLetters<Item>;
  private closing: Promise<void> | undefined = undefined;

  /** With `buffer: { size: 1 }`, the worker takes one record. */
  constructor(
    name: string,
    worker: RecordWorker<Item, unknown>,
    options: DurableResistorOptions<Item> & { buffer: { size: 1 } },
  );
  /** With `perRecord`, the worker answers for each record. */
  constructor(
    name: string,
    worker: PerRecordWorker<Item, unknown>,
    options: DurableResistorOptions<Item> & { perRecord: true },
  );
  /** The worker takes a batch, which succeeds or fails as a whole. */
  constructor(name: string, worker: BatchWorker<Item>, options: DurableResistorOptions<Item>);
  /** With no worker, it only produces. */
  constructor(name: string, worker: undefined, options: ProducerOptions<Item>);
  constructor(name: string, worker: unknown, options: unknown) {
    option.text(name, 'DurableResistor: the name');
    const work = worker === undefined ? undefined : option.callback(worker, `${name}: the worker`);
    const settings = readSettings(name, options, !!work);
    const { local } = settings;
    // A close does not wait for the store to return: the records go back.
    const strategy =
      local.strategy && waitingForStore(local.strategy, () => engine.isClosed && engine.clear());
    // With no worker the engine gets no record, and serves for the name, the scope and the events.
    const engine: Engine<unknown> = new Engine({
      name,
      scope: defaultScope,
      worker: work!,
      settings: { ...local, strategy },
      hooks: { handsBack: true, onDeadLetter: keepLetter, onRoom: () => this.consumer?.fetch() },
    });
    this.engine = engine;
    const link = (this.link = detached(() => new Link(engine, settings)));
    this.producer = new Producer(engine, link, settings);
    this.letters = new RedisDeadLetters(engine, link, settings);
    this.consumer = work && detached(() => new Consumer(engine, link, this.letters, settings));
    this.progress = new Progress(engine, link);
    defaultScope.resistors.add(engine);
    // A turn later, so that an application can first adopt it and give it its store and policies.
    detached(() => nextTurn(() => this.consumer?.start()));
  }

  /** The records that no process could work. */
  get deadLetters(): DurableDeadLetters<Item> {
    return this.letters;
  }

  /**
   * Resolves once Redis has the record. Pushes made in one turn of the event loop are committed together. It rejects
   * with `TimeoutError` after `redisTimeout`, and with `OptionsError` for a record that JSON would change.
   */
  async push(record: Item): Promise<void> {
    // Without a compiler to object, a second record would vanish.
    if (arguments.length > 1)
      throw new OptionsError(`${this.engine.name}: push takes one record: for more, use pushAll`);
    this.prepare();
    await this.producer.push(record);
  }

  /**
   * Pushes a collection or a stream, no faster than Redis takes it, and gives the number of records. At the first
   * failure it rejects with a `PushAllError`, which has the records that were taken and not stored.
   */
  async pushAll(records: Iterable<Item> | AsyncIterable<Item>): Promise<number> {
    this.prepare();
    return this.producer.pushAll(records);
  }

  /** How many records Redis holds, waiting or in the hands of any process. Dead letters are not among them. */
  count(): Promise<number> {
    return this.progress.count();
  }

  /**
   * Waits for the pushes so far, and sends this process's partial batch. With `waitForWorker`, resolves when every
   * record that is in Redis now has ended, in any process.
   */
  async flush(options?: {
    /** Also waits until the records that are in Redis now have ended. Default: false. */
    waitForWorker?: boolean;
  }): Promise<void> {
    const schema = { waitForWorker: option.boolean };
    const { waitForWorker } = readOptions(schema, options, `${this.engine.name}: flush`);
    await this.producer.flush();
    this.engine.flushPartial();
    if (!waitForWorker) return;
    this.engine.prepare();
    this.consumer?.startNow();
    await this.progress.presentOnesEnded();
  }

  /** This process starts no more worker calls, and gives back what is not in one. Other processes go on. */
  pause(): void {
    this.consumerFor('pause').pause();
  }

  /** Ends this process's pause. */
  resume(): void {
    this.consumerFor('resume').resume();
  }

  /** Resolves when no record waits or runs in any process. */
  async drain(): Promise<void> {
    await this.producer.flush();
    this.engine.prepare();
    this.consumer?.startNow();
    await this.progress.emptied();
  }

  /**
   * Refuses new records, works those that this process holds, and disconnects. All others stay in Redis, as do those
   * that `timeout` cuts off. It waits for Redis for at most `redisTimeout` more.
   */
  async close(options?: {
    /** How long the workers may go on. Default: no limit. */
    timeout?: Duration;
  }): Promise<void> {
    const schema = { timeout: option.duration };
    const { timeout = Infinity } = readOptions(schema, options, `${this.engine.name}: close`);
    this.closing ??= this.shutDown(timeout);
    // A later call may have a shorter timeout than the first.
    await Promise.all([this.engine.close(timeout), this.closing]);
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Listens to this process's events. Gives the function that stops it. */
  on<Type extends keyof ResistorEvents>(
    type: Type,
    listener: Listener<ResistorEvents<Item>[Type]>,
  ): () => void {
    return this.events.on(type, listener);
  }

  /** As `on`, for the next event alone. */
  once<Type extends keyof ResistorEvents>(
    type: Type,
    listener: Listener<ResistorEvents<Item>[Type]>,
  ): () => void {
    return this.events.once(type, listener);
  }

  /** Removes a listener. */
  off<Type extends keyof ResistorEvents>(type: Type, listener: Listener<ResistorEvents<Item>[Type]>): void {
    this.events.off(type, listener);
  }

  /** The name in Redis stays as it was. @internal */
  [ADOPT](scope: Scope, name: string, booted: Promise<void>): void {
    this.engine.adopt(scope, name);
    this.consumer?.startAfter(booted);
  }

  private get events(): Listenable<ResistorEvents<Item>> {
    return this.engine.events as Listenable<ResistorEvents<Item>>;
  }

  /** Throws if the options need a store or a named policy that is missing. Once it is there, the consumer starts. */
  private prepare(): void {
    this.engine.prepare();
    this.consumer?.start();
  }

  private async shutDown(timeout: number): Promise<void> {
    await Promise.all([this.producer.close(), this.consumer?.close(timeout)]);
    await this.link.close();
    await this.letters.sink?.writing;
  }

  private consumerFor(method: string): Consumer {
    if (this.consumer) return this.consumer;
    throw new OptionsError(`${this.engine.name}: ${method} acts on this process's worker, and it has none`);
  }
}
