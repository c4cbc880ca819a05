import { rejectThrough } from '../core/rejection.js';
import type { Verdict } from '../policies/retry/spent-errors.js';

/** One accepted record, and what has happened to it so far. The fields that few records need take no room until set. */
export class Entry<Item = unknown> {
  /** How many worker calls it has been in. */
  attempts = 0;
  inWorker = false;
  ended = false;

  /** Known only where `buffer.weigh` is set. */
  declare weight: number | undefined;
  /** Known only where `maxAge` needs it. */
  declare acceptedAt: number | undefined;
  /** Its latest failure. */
  declare error: unknown;
  /** What a `NonRetryableError`, or a retry inside the worker, made of that failure. */
  declare verdict: Verdict | undefined;
  /** Whether a worker was cut off while it had the record, and so may have done the work. */
  declare uncertain: boolean | undefined;
  outcome: Promise<unknown> | undefined = undefined;

  /** A record with `resolve` and `reject` was submitted: its outcome goes to its caller, and not to the dead letters. */
  constructor(
    readonly record: Item,
    public resolve?: (result: unknown) => void,
    public reject?: (error: unknown) => void,
  ) {}

  /** Makes the record a submitted one, and gives the promise of its outcome. */
  promise(): Promise<unknown> {
    this.reject = rejectOutcome;
    return (this.outcome = new Promise((resolve) => (this.resolve = resolve)));
  }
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
