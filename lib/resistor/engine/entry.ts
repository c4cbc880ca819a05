import type { RetryVerdict } from '../../core/call/no-retry.js';
import { promiseFor, rejectThrough } from '../../core/support/resolvable.js';

/** What works a batch that has left the queue. */
export interface BatchJob<Item> {
  /** The first record that has not ended. */
  readonly firstOpen: Entry<Item> | undefined;
  /** If no record is left, ends every wait and fires the worker's signal. */
  abortIfEmpty(reason: unknown): void;
}

/** One accepted record, and what has happened to it so far. The fields that few records need take no room until set. */
export interface Entry<Item = unknown> {
  readonly record: Item;
  /** A record with these was submitted: its outcome goes to its caller, and not to the dead letters. */
  resolve: ((result: unknown) => void) | undefined;
  readonly reject: ((error: unknown) => void) | undefined;
  /** The promise that its submitter holds. */
  outcome: Promise<unknown> | undefined;
  /** How many worker calls it has been in. */
  attempts: number;
  inWorker: boolean;
  ended: boolean;

  /** Known only where `buffer.weigh` is set. */
  weight?: number;
  /** Known only where `maxAge` needs it. */
  acceptedAt?: number;
  /** Its latest failure. */
  error?: unknown;
  /** What a `NonRetryableError`, or a retry inside the worker, made of that failure. */
  verdict?: RetryVerdict | undefined;
  /** Whether a worker was cut off while it had the record, and so may have done the work. */
  uncertain?: boolean;
  /** Set if its latest failure was `'unavailable'`: the number of worker calls that had started by then. */
  unavailableAfter?: number | undefined;
  /** Whether its batch has given up its thread while it waits to be sent again. */
  parked?: boolean;
  /** Set only where single records can be cancelled: in a `@Batched` method and a `DurableResistor`. */
  job?: BatchJob<Item>;
}

/** A literal and not a class, because V8 pretenures long-lived literals, which spares a long queue much copying. */
export function entryOf<Item>(
  record: Item,
  resolve?: Entry['resolve'],
  reject?: Entry['reject'],
): Entry<Item> {
  return { record, resolve, reject, outcome: undefined, attempts: 0, inWorker: false, ended: false };
}

/** An entry that has the promise of its `outcome`. */
export function submission<Item>(record: Item): Entry<Item> {
  const entry = entryOf(record, undefined, rejectOutcome);
  entry.outcome = promiseFor(entry);
  return entry;
}

function rejectOutcome(this: Entry, error: unknown): void {
  rejectThrough(this.resolve!, error);
}

export function recordsOf<Item>(entries: readonly Entry<Item>[]): Item[] {
  return entries.map((entry) => entry.record);
}

/** The entries that have not ended. */
export function unended<Item>(entries: readonly Entry<Item>[]): readonly Entry<Item>[] {
  if (!entries.some((entry) => entry.ended)) return entries;
  return entries.filter((entry) => !entry.ended);
}

/** The entries, grouped by their latest failure. */
export function byError<Item>(entries: readonly Entry<Item>[]): Map<unknown, Entry<Item>[]> {
  const groups = new Map<unknown, Entry<Item>[]>();
  for (const entry of entries) {
    const group = groups.get(entry.error);
    if (group) group.push(entry);
    else groups.set(entry.error, [entry]);
  }
  return groups;
}
