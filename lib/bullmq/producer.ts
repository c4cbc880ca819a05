import { ClosedError, OptionsError, QueueFullError } from '../index.js';
import { invalid, nextTurn } from '../internal.js';
import { encode, jobOf, payloadOf } from './format.js';
import { splitIntoJobs, weightOf } from './job-size.js';
import type { Link, Owner } from './link.js';
import { PushAllError } from './push-all-error.js';
import type { DurableSettings } from './settings.js';

/** How many records of a `pushAll` are on their way at once, unless one job holds more. */
const WINDOW = 1000;
/** Under `maxWeight`, the window also ends at the weight of this many full jobs. */
const WINDOW_JOBS = 10;

/** A record on its way to Redis, and the promise of its `push`. */
interface Push {
  readonly stored: unknown;
  readonly weight: number;
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
}

/** Commits the pushes of one turn of the event loop together, as few jobs. */
export class Producer {
  private gathered: Push[] = [];
  /** The weight of all records pushed so far. */
  private pushedWeight = 0;
  private readonly commits = new Set<Promise<void>>();
  private turn: { cancel(): void } | undefined = undefined;
  /** Records in this process's memory. One that timed out counts until Redis answers, as the client still has it. */
  private held = 0;
  private isClosed = false;

  constructor(
    private readonly owner: Owner,
    private readonly link: Link,
    private readonly settings: DurableSettings,
  ) {}

  /** Throws for a record that is refused. The promise resolves when Redis has it. */
  push(record: unknown): Promise<void> {
    const { name, scope } = this.owner;
    const { capacity, codec } = this.settings;
    this.checkOpen();
    if (this.held >= capacity) {
      const message = `${name} is full, with a capacity of ${capacity} records that wait for Redis`;
      throw scope.refuse(name, new QueueFullError(message));
    }
    const weight = this.weigh(record);
    const stored = encode(record, codec, name);
    this.held++;
    this.pushedWeight += weight;
    this.turn ??= nextTurn(() => this.commitAll());
    return new Promise((resolve, reject) => this.gathered.push({ stored, weight, resolve, reject }));
  }

  /** Stops at the first failure, and ends only when every record that it pushed has its answer. */
  async pushAll(source: Iterable<unknown> | AsyncIterable<unknown>): Promise<number> {
    const isObject = typeof source === 'object' && source !== null;
    if (!isObject || !(Symbol.iterator in source || Symbol.asyncIterator in source)) {
      throw invalid(`${this.owner.name}: the records`, 'a list, an iterable or an async iterable', source);
    }
    this.checkOpen();
    const { capacity, local } = this.settings;
    const window = Math.max(local.size, WINDOW - (WINDOW % local.size));
    const unstored: unknown[] = [];
    const failures: unknown[] = [];
    let count = 0;
    let flushedWeight = this.pushedWeight;
    const put = (record: unknown): void => {
      const fail = (error: unknown): void => {
        unstored.push(record);
        failures.push(error);
      };
      try {
        if (failures.length > 0) fail(failures[0]);
        else this.push(record).catch(fail);
      } catch (error) {
        fail(error);
      }
    };
    try {
      for await (const record of source) {
        while (this.held >= capacity && (this.turn || this.commits.size > 0)) await this.flush();
        put(record);
        if (++count % window === 0 || this.pushedWeight - flushedWeight > WINDOW_JOBS * local.maxWeight) {
          flushedWeight = this.pushedWeight;
          await this.flush();
        }
        if (failures.length > 0) break;
      }
    } catch (error) {
      failures.push(error);
    }
    await this.flush();
    if (failures.length === 0) return count;
    throw new PushAllError(this.owner.name, count - unstored.length, unstored, failures[0]);
  }

  /** Resolves when every push so far has settled. */
  async flush(): Promise<void> {
    this.commitAll();
    await Promise.all(this.commits);
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.flush();
  }

  private commitAll(): void {
    this.turn?.cancel();
    this.turn = undefined;
    const jobs = splitIntoJobs(this.gathered, this.settings.local);
    this.gathered = [];
    for (const pushes of jobs) {
      const commit: Promise<void> = this.commit(pushes).then(() => void this.commits.delete(commit));
      this.commits.add(commit);
    }
  }

  private async commit(pushes: readonly Push[]): Promise<void> {
    const job = jobOf(payloadOf(pushes.map(({ stored }) => stored)));
    const release = (): void => void (this.held -= pushes.length);
    let sent: Promise<unknown> | undefined;
    try {
      await this.link.ask(() => (sent = this.link.queue.add(...job).finally(release)));
      for (const push of pushes) push.resolve();
    } catch (error) {
      if (!sent) release();
      for (const push of pushes) push.reject(error);
    }
  }

  private checkOpen(): void {
    if (this.isClosed) throw new ClosedError(`${this.owner.name} is closed, and takes no more records`);
  }

  /** Throws for a record that no batch could hold. */
  private weigh(record: unknown): number {
    const { local } = this.settings;
    const { name } = this.owner;
    const weight = weightOf(record, local, name);
    if (weight <= local.maxWeight) return weight;
    throw new OptionsError(
      `${name}: the record weighs ${weight}, more than the buffer.maxWeight of ${local.maxWeight}`,
    );
  }
}
