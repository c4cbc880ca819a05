import { randomUUID } from 'node:crypto';
import type { Job } from 'bullmq';
import { option, type DeadLetter } from '../index.js';
import { ignore, SinkWriter } from '../internal.js';
import { jobOf, payloadOf, readLetter, storedLetterOf, type StoredLetter } from './format.js';
import type { LeasedEngine, LeasedEntry } from './leased-engine.js';
import type { Link } from './link.js';
import type { DurableSettings } from './settings.js';

/** The records that no process could work, oldest first. They are in Redis. */
export interface DurableDeadLetters<Item = unknown> {
  /** How many there are. */
  count(): Promise<number>;
  /** Each `error` is an `Error` with the `name`, `message`, `stack` and `code` of the failure. */
  list(): Promise<DeadLetter<Item>[]>;
  /** Pushes records again, all or those that `filter` picks, and gives their number. */
  replay(filter?: (letter: DeadLetter<Item>) => unknown): Promise<number>;
  /** Removes them all, and gives them. */
  clear(): Promise<DeadLetter<Item>[]>;
}

interface Found<Item> {
  readonly job: Job<StoredLetter>;
  readonly letter: DeadLetter<Item>;
}

/** How many letters are read or removed within one `redisTimeout`. */
const PAGE = 500;

/** Keeps each dead letter as a job in a queue that has no worker. */
export class RedisDeadLetters<Item> implements DurableDeadLetters<Item> {
  readonly sink: SinkWriter<unknown> | undefined;
  private hasLoggedEviction = false;
  private lastRemoval: Promise<unknown> = Promise.resolve();
  /** An eviction that has not begun, and so will see whatever is buried now. */
  private eviction: Promise<void> | undefined = undefined;

  constructor(
    private readonly engine: LeasedEngine,
    private readonly link: Link,
    private readonly settings: DurableSettings,
  ) {
    const { sink } = settings;
    const log = (_what: string, error: unknown): void => link.log('deadLetters.sink missed some', error);
    this.sink = sink && new SinkWriter(sink, log, () => undefined);
  }

  count(): Promise<number> {
    return this.link.ask(async () => (await this.link.deadQueue()).getPrioritizedCount());
  }

  async list(): Promise<DeadLetter<Item>[]> {
    return lettersOf(await this.find());
  }

  async replay(filter: (letter: DeadLetter<Item>) => unknown = () => true): Promise<number> {
    const { link } = this;
    option.callback(filter, `${this.engine.name}: deadLetters.replay's filter`);
    const picked: Found<Item>[] = [];
    for (const found of await this.find()) if (await filter(found.letter)) picked.push(found);

    return this.inTurn(async () => {
      const present = new Set(await this.ids());
      const due = picked.filter(({ job }) => present.has(job.id!));
      for (const page of pagesOf(due, this.settings.local.size)) {
        const payload = payloadOf(page.map(({ job }) => job.data.record));
        // In this order, so that a failure in between leaves a record in both places and not in neither.
        await link.ask(() => link.queue.add(...jobOf(payload)));
        await this.remove(page);
      }
      return due.length;
    });
  }

  clear(): Promise<DeadLetter<Item>[]> {
    return this.inTurn(async () => {
      const found = await this.find();
      await this.remove(found);
      return lettersOf(found);
    });
  }

  /** Waits for Redis however long it takes: the records' job is held meanwhile. */
  async bury(entries: readonly LeasedEntry[]): Promise<void> {
    const { ledger, scope } = this.engine;
    const queue = await this.link.deadQueue();
    await queue.addBulk(
      entries.map(({ letter, stored }) => ({
        name: 'dead',
        data: storedLetterOf(letter!, stored),
        // Jobs with a priority are kept in a sorted set. From a list, each removal would scan all the others.
        opts: { jobId: randomUUID(), priority: 1 },
      })),
    );
    const { reason, error } = entries[0]!.letter!;
    const isHeard = this.sink || ledger.events.hears('record.dead') || scope.events.hearsByName('rejected');
    if (!isHeard) this.link.log(`${entries.length} dead-lettered as ${reason}`, error);
    for (const { letter } of entries) {
      this.sink?.add(letter!);
      ledger.events.emit('record.dead', letter!);
    }
    if (this.settings.local.deadLetterLimit === Infinity) return;
    this.eviction ??= this.inTurn(() => this.evict()).catch((fault) =>
      this.link.logOnce('could not evict dead letters', fault),
    );
    await this.eviction;
  }

  /** One removal at a time, or two would find the same letters and each act on them. */
  private inTurn<Result>(removal: () => Promise<Result>): Promise<Result> {
    const result = this.lastRemoval.then(removal);
    this.lastRemoval = result.then(ignore, ignore);
    return result;
  }

  private async evict(): Promise<void> {
    this.eviction = undefined;
    const { events } = this.engine.ledger;
    const evicted = await this.find(this.settings.local.deadLetterLimit);
    await this.remove(evicted);
    for (const { letter } of evicted) events.emit('record.evicted', letter);
    if (evicted.length === 0 || this.hasLoggedEviction || this.sink || events.hears('record.evicted')) return;
    this.hasLoggedEviction = true;
    this.link.log('the dead letters are at their limit, so the oldest are being forgotten');
  }

  /** All but the newest `spared`, oldest first. */
  private async ids(spared = 0): Promise<string[]> {
    const { link } = this;
    const ids = await link.ask(async () => (await link.deadQueue()).getRanges(['prioritized'], spared, -1));
    return ids.reverse();
  }

  /** What this process cannot read is left out, and so is never removed. */
  private async find(spared = 0): Promise<Found<Item>[]> {
    const { link } = this;
    const ids = await this.ids(spared);
    const queue = await link.deadQueue();
    const found: Found<Item>[] = [];
    const faults: unknown[] = [];
    for (const page of pagesOf(ids, PAGE)) {
      const jobs = await link.ask(() => Promise.all(page.map((id) => queue.getJob(id))));
      for (const job of jobs as (Job<StoredLetter> | undefined)[]) {
        try {
          if (job) found.push({ job, letter: readLetter(job.data, this.settings.codec) as DeadLetter<Item> });
        } catch (error) {
          faults.push(error);
        }
      }
    }
    if (faults.length > 0)
      link.log(`cannot read ${faults.length} dead letters, which stay in Redis`, faults[0]);
    return found;
  }

  private async remove(found: readonly Found<Item>[]): Promise<void> {
    for (const page of pagesOf(found, PAGE)) {
      await this.link.ask(() => Promise.all(page.map(({ job }) => job.remove())));
    }
  }
}

function lettersOf<Item>(found: readonly Found<Item>[]): DeadLetter<Item>[] {
  return found.map(({ letter }) => letter);
}

function* pagesOf<Value>(values: readonly Value[], size: number): Generator<Value[]> {
  for (let start = 0; start < values.length; start += size) yield values.slice(start, start + size);
}
