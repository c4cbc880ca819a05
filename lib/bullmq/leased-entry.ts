import type { DeadLetter } from '../index.js';
import { entryOf, type Entry } from '../internal.js';

/** A record that this process has on lease. Unless it succeeded or has a `letter` when it ends, it goes back. */
export interface LeasedEntry extends Entry {
  /** The record as Redis has it. */
  readonly stored: unknown;
  /** Whether its weight is part of what the consumer holds. */
  isWeighed?: true;
  succeeded?: true;
  letter?: DeadLetter;
}

/** `onEnd` is called when the record has ended in this process, in whatever way. */
export function leasedEntryOf(
  record: unknown,
  stored: unknown,
  uncertain: boolean,
  onEnd: (entry: LeasedEntry) => void,
): LeasedEntry {
  const succeed = (): void => {
    entry.succeeded = true;
    onEnd(entry);
  };
  const fail = (): void => onEnd(entry);
  const entry: LeasedEntry = Object.assign(entryOf(record, succeed, fail), { stored, uncertain });
  return entry;
}

/** Notes a death on its entry, to be stored in Redis before the job goes. */
export function keepLetter(entry: Entry, letter: DeadLetter): void {
  (entry as LeasedEntry).letter = letter;
}
