import type { Verdict } from '../policies/retry/spent-errors.js';

/** One accepted record, and what has happened to it so far. */
export class Entry<Item = unknown> {
  weight = 0;
  /** Known only where `maxAge` needs it. */
  acceptedAt = 0;
  /** How many worker calls it has been in. */
  attempts = 0;
  /** Its latest failure. */
  error: unknown = undefined;
  /** What a `NonRetryableError`, or a retry inside the worker, made of that failure. */
  verdict: Verdict | undefined = undefined;
  inWorker = false;
  /** Whether a worker was cut off while it had the record, and so may have done the work. */
  uncertain = false;
  ended = false;
  outcome: Promise<unknown> | undefined = undefined;

  /** A record with `resolve` and `reject` was submitted: its outcome goes to its caller, and not to the dead letters. */
  constructor(
    readonly record: Item,
    public resolve?: (result: unknown) => void,
    public reject?: (error: unknown) => void,
  ) {}

  /** Makes the record a submitted one, and gives the promise of its outcome. */
  promise(): Promise<unknown> {
    return (this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    }));
  }
}

export function recordsOf<Item>(entries: readonly Entry<Item>[]): Item[] {
  return entries.map((entry) => entry.record);
}

/** The entries whose fate is still open. */
export function unended<Item>(entries: readonly Entry<Item>[]): Entry<Item>[] {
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
