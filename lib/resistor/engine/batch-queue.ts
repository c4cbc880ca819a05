import { LinkedList, type Linked } from '../../core/support/linked-list.js';
import type { Entry } from './entry.js';
import { Latch } from './latch.js';

/** Records that will go to a worker together. */
export class Batch<Item> implements Linked<Batch<Item>> {
  before: Batch<Item> | undefined = undefined;
  after: Batch<Item> | undefined = undefined;
  /** Whether a thread may take it. Until it is also full, it goes on taking records. */
  ready = false;
  full = false;
  weight = 0;
  /** Opens when it leaves the queue. */
  readonly left = new Latch();
  /** Opens when every record in it has ended. */
  readonly ended = new Latch();

  private slots: (Entry<Item> | undefined)[] = [];
  private dropped = 0;

  /** `number` counts the queue's batches from 1. */
  constructor(readonly number: number) {}

  get size(): number {
    return this.slots.length - this.dropped;
  }

  get oldest(): Entry<Item> {
    return this.slots[this.dropped]!;
  }

  /** For a batch that has left the queue, and so changes no more. */
  entries(): readonly Entry<Item>[] {
    return (this.dropped === 0 ? this.slots : this.slots.slice(this.dropped)) as Entry<Item>[];
  }

  add(entry: Entry<Item>): void {
    this.slots.push(entry);
    this.weight += entry.weight ?? 0;
  }

  dropFirst(): Entry<Item> {
    const entry = this.oldest;
    this.slots[this.dropped++] = undefined;
    this.weight -= entry.weight ?? 0;
    return entry;
  }
}

/** Assembles waiting records into batches, in order. It has no timer and starts nothing. */
export class BatchQueue<Item> {
  /** Records that wait. */
  size = 0;
  /** Batches that wait for a thread. */
  ready = 0;
  /** Batches that have ever become ready. */
  everReady = 0;
  everMade = 0;

  /** All but the last are full. */
  private readonly batches = new LinkedList<Batch<Item>>();

  /** No push waits for a batch with a lower number. */
  private releasedBefore = 0;

  constructor(private readonly bounds: { size: number; maxWeight: number }) {}

  get first(): Batch<Item> | undefined {
    return this.batches.first;
  }

  get last(): Batch<Item> | undefined {
    return this.batches.last;
  }

  /** The batch that is not yet ready, if there is one. */
  get gathering(): Batch<Item> | undefined {
    const { last } = this.batches;
    return last?.ready ? undefined : last;
  }

  get lastFull(): Batch<Item> | undefined {
    const { last } = this.batches;
    return last?.full ? last : last?.before;
  }

  get oldestReady(): Batch<Item> | undefined {
    const { first } = this.batches;
    return first?.ready ? first : undefined;
  }

  get newestReady(): Batch<Item> | undefined {
    const { last } = this.batches;
    return last?.ready ? last : last?.before;
  }

  /** The last batch that is still here of those up to that number. */
  lastUpTo(number: number): Batch<Item> | undefined {
    let found: Batch<Item> | undefined;
    for (let batch = this.first; batch && batch.number <= number; batch = batch.after) found = batch;
    return found;
  }

  add(entry: Entry<Item>): void {
    const { size, maxWeight } = this.bounds;
    let batch = this.batches.last;
    if (batch && batch.weight + (entry.weight ?? 0) > maxWeight) this.seal(batch);
    if (!batch || batch.full) this.batches.push((batch = new Batch(++this.everMade)));
    batch.add(entry);
    this.size++;
    if (batch.size >= size || batch.weight >= maxWeight) this.seal(batch);
  }

  /** Makes the gathering batch ready. */
  flush(): void {
    if (this.batches.last) this.makeReady(this.batches.last);
  }

  /** Lets every push go on that waits for a batch to leave. */
  releasePushes(): void {
    for (let batch = this.last; batch && batch.number >= this.releasedBefore; batch = batch.before) {
      batch.left.open();
    }
    this.releasedBefore = this.lastFull?.number ?? 0;
  }

  take(batch: Batch<Item>): Batch<Item> {
    this.batches.remove(batch);
    this.size -= batch.size;
    if (batch.ready) this.ready--;
    batch.left.open();
    // The batch before a newest one that leaves as a probe may be waited for again.
    this.releasedBefore = Math.min(this.releasedBefore, this.lastFull?.number ?? 0);
    return batch;
  }

  dropOldest(): Entry<Item> {
    const first = this.batches.first!;
    const entry = first.dropFirst();
    this.size--;
    if (first.size === 0) this.take(first).ended.open();
    return entry;
  }

  takeAll(): Entry<Item>[] {
    return this.batches.toArray().flatMap((batch) => {
      this.take(batch).ended.open();
      return batch.entries();
    });
  }

  private seal(batch: Batch<Item>): void {
    batch.full = true;
    this.makeReady(batch);
  }

  private makeReady(batch: Batch<Item>): void {
    if (batch.ready) return;
    batch.ready = true;
    this.ready++;
    this.everReady++;
  }
}
