import { rejectThrough } from '../core/rejection.js';
import type { Verdict } from '../policies/retry/spent-errors.js';

/** One accepted record, and what has happened to it so far. The fields that few records need take no room until set. */
export class Entry<Item = unknown> {
  /** How many worker calls it has been in. */
  attempts = 0;
  inWorker = false;
  ended = false;

  /** Known only where `buffer.weigh` is set. */
  declare weight?: number | undefined;
  /** Known only where `maxAge` needs it. */
  declare acceptedAt?: number | undefined;
  /** Its latest failure. */
  declare error?: unknown;
  /** What a `NonRetryableError`, or a retry inside the worker, made of that failure. */
  declare verdict?: Verdict | undefined;
  /** Whether a worker was cut off while it had the record, and so may have done the work. */
  declare uncertain?: boolean | undefined;
  /** What its submitter holds. */
  declare outcome?: Promise<unknown> | undefined;

  /** A record with `resolve` and `reject` was submitted: its outcome goes to its caller, and not to the dead letters. */
  constructor(
    readonly record: Item,
    public resolve?: (result: unknown) => void,
    public reject?: (error: unknown) => void,
  ) {}
}

/**
 * An entry that has the promise of its `outcome`. It is a literal because V8 learns when a literal's objects live long,
 * as in a burst, and then stops copying them in each minor garbage collection.
 */
export function submission<Item>(record: Item): Entry<Item> {
  const entry: Entry<Item> = {
    record,
    resolve: undefined,
    reject: rejectOutcome,
    attempts: 0,
    inWorker: false,
    ended: false,
    outcome: undefined,
  };
  entry.outcome = new Promise((resolve) => (entry.resolve = resolve));
  return entry;
}

function rejectOutcome(this: Entry, error: unknown): void {
  rejectThrough(this.resolve!, error);
}

export function recordsOf<Item>(entries: readonly Entry<Item>[]): Item[] {
  return entries.map((entry) => entry.record);
}

/** The entries whose fate is still open. */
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
