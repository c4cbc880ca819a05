import { option, type DeadLetter } from '../index.js';
import { ignore, readOptions, SinkWriter, type Engine } from '../internal.js';
import { jobOf, payloadOf, readLetter, storedLetterOf, type StoredLetter } from './format.js';
import { splitIntoJobs, weightOf } from './job-size.js';
import type { LeasedEntry } from './leased-entry.js';
import { LetterStore } from './letter-store.js';
import type { Link } from './link.js';
import type { DurableSettings } from './settings.js';

/** The records that no process could work, oldest first. They are in Redis. */
export interface DurableDeadLetters<Item = unknown> {
  /** How many there are. */
  count(): Promise<number>;
  /**
   * Skips the `offset` oldest and gives up to `limit`, or all of them. Each `error` is an `Error` with the `name`,
   * `message`, `stack` and `code` of the failure, cut to 2,048 bytes in all.
   */
  list(page?: {
    /** The most letters to give. Default: all. */
    limit?: number | string | undefined;
    /** How many of the oldest to skip. Default: 0. */
    offset?: number | string | undefined;
  }): Promise<DeadLetter<Item>[]>;
  /** Pushes records again, all or those that `filter` picks, and gives their number. It holds one page at a time. */
  replay(filter?: (letter: DeadLetter<Item>) => unknown): Promise<number>;
  /** Removes them all, or the `limit` oldest, and gives them. */
  clear(page?: {
    /** The most letters to remove. Default: all. */
    limit?: number | string | undefined;
  }): Promise<DeadLetter<Item>[]>;
}

/** A dead letter that this process could read. */
interface Found<Item> {
  readonly id: string;
  /** The record as Redis has it. */
  readonly stored: unknown;
  readonly letter: DeadLetter<Item>;
}

const wholeNumber = /* @__PURE__ */ option.wholeNumber(0);

/** A `DurableResistor`'s dead letters: what its users can do with them, and the events, sink and limit. */
export class RedisDeadLetters<Item> implements DurableDeadLetters<Item> {
  readonly sink: SinkWriter<unknown> | undefined;
  private readonly store: LetterStore;
  private hasLoggedEviction = false;
  private lastRemoval: Promise<unknown> = Promise.resolve();
  /** An eviction that has not begun, and so will see the letters that are added now. */
  private eviction: Promise<void> | undefined = undefined;

  constructor(
    private readonly engine: Engine<unknown>,
    private readonly link: Link,
    private readonly settings: DurableSettings,
  ) {
    const { sink } = settings;
    const log = (_what: string, error: unknown): void => link.log('deadLetters.sink missed some', error);
    this.sink = sink && new SinkWriter(sink, log, () => undefined);
    this.store = new LetterStore(link);
  }

  count(): Promise<number> {
    return this.store.count();
  }

  async list(page?: unknown): Promise<DeadLetter<Item>[]> {
    const schema = { limit: wholeNumber, offset: wholeNumber };
    const { limit, offset } = readOptions(schema, page, `${this.engine.name}: deadLetters.list`);
    return lettersOf(await this.readAll(offset, limit));
  }

  async replay(filter: (letter: DeadLetter<Item>) => unknown = () => true): Promise<number> {
    option.callback(filter, `${this.engine.name}: deadLetters.replay's filter`);
    let replayed = 0;
    for await (const page of this.read(0, -1)) {
      const picked: Found<Item>[] = [];
      for (const found of page) if (await filter(found.letter)) picked.push(found);
      replayed += await this.exclusively(() => this.pushAgain(picked));
    }
    return replayed;
  }

  async clear(page?: unknown): Promise<DeadLetter<Item>[]> {
    const { limit } = readOptions({ limit: wholeNumber }, page, `${this.engine.name}: deadLetters.clear`);
    return this.exclusively(async () => {
      const removed: Found<Item>[][] = [];
      for (const found of await this.readAll(0, limit)) removed.push(await this.store.remove(found));
      return lettersOf(removed);
    });
  }

  /** Waits for Redis however long it takes: the records' job is held meanwhile. */
  async add(entries: readonly LeasedEntry[]): Promise<void> {
    const { events, scope } = this.engine;
    await this.store.add(entries.map(({ letter, stored }) => storedLetterOf(letter!, stored)));
    const { reason, error } = entries[0]!.letter!;
    const isHeard = this.sink || events.hears('record.dead') || scope.events?.hearsByName('rejected');
    if (!isHeard) this.link.log(`${entries.length} dead-lettered as ${reason}`, error);
    for (const { letter } of entries) {
      this.sink?.add(letter!);
      events.emit('record.dead', letter!);
    }
    if (this.settings.local.deadLetterLimit === Infinity) return;
    this.eviction ??= this.exclusively(() => this.evict()).catch((fault) =>
      this.link.logOnce('could not evict dead letters', fault),
    );
    await this.eviction;
  }

  /** Runs one removal at a time, or two would find the same letters and each act on them. */
  private exclusively<Result>(removal: () => Promise<Result>): Promise<Result> {
    const result = this.lastRemoval.then(removal);
    this.lastRemoval = result.then(ignore, ignore);
    return result;
  }

  private async pushAgain(picked: readonly Found<Item>[]): Promise<number> {
    const { link, store } = this;
    const present = await store.present(picked);
    const weighed = present.map((found) => ({ ...found, weight: this.weigh(found.letter.record) }));
    for (const job of splitIntoJobs(weighed, this.settings.local)) {
      const payload = payloadOf(job.map(({ stored }) => stored));
      // In this order, so that a failure in between leaves a record in both places and not in neither.
      await link.ask(() => link.queue.add(...jobOf(payload)));
      await store.remove(job);
    }
    return present.length;
  }

  /** A record that cannot be weighed gets a job of its own. Its consumer reports the error, as a new dead letter. */
  private weigh(record: unknown): number {
    try {
      return weightOf(record, this.settings.local, this.engine.name);
    } catch {
      return Infinity;
    }
  }

  private async evict(): Promise<void> {
    this.eviction = undefined;
    const { events } = this.engine;
    for await (const page of this.read(0, -1 - this.settings.local.deadLetterLimit)) {
      const evicted = await this.store.remove(page);
      for (const { letter } of evicted) events.emit('record.evicted', letter);
      if (evicted.length === 0 || this.hasLoggedEviction) continue;
      if (this.sink || events.hears('record.evicted')) continue;
      this.hasLoggedEviction = true;
      this.link.log('the dead letters are at their limit, so the oldest are being forgotten');
    }
  }

  private async readAll(offset = 0, limit = Infinity): Promise<Found<Item>[][]> {
    const pages: Found<Item>[][] = [];
    if (limit === 0) return pages;
    for await (const page of this.read(offset, limit === Infinity ? -1 : offset + limit - 1))
      pages.push(page);
    return pages;
  }

  /** What this process cannot read is logged and left out, and so is never removed. */
  private async *read(first: number, last: number): AsyncGenerator<Found<Item>[]> {
    let unreadable = 0;
    let firstError: unknown;
    for await (const page of this.store.pages(first, last)) {
      yield page.flatMap(({ id, json }) => {
        try {
          const data = JSON.parse(json) as StoredLetter;
          const letter = readLetter(data, this.settings.codec) as DeadLetter<Item>;
          return { id, stored: data.record, letter };
        } catch (error) {
          if (unreadable++ === 0) firstError = error;
          return [];
        }
      });
    }
    if (unreadable > 0)
      this.link.log(`cannot read ${unreadable} dead letters, which stay in Redis`, firstError);
  }
}

function lettersOf<Item>(pages: readonly Found<Item>[][]): DeadLetter<Item>[] {
  return pages.flat().map(({ letter }) => letter);
}
