import { OptionsError } from '../../errors.js';
import { show } from '../../options/invalid.js';
import type { ResistorSettings } from '../settings.js';

/** Stands in a list of results for a record that failed. */
export class Failed {
  constructor(readonly error: unknown) {}
}

/**
 * Reads a worker's answer as one result for each of `count` records, or gives `undefined` where the answer is ignored.
 * Throws for an answer that cannot be matched to the records.
 */
export function readAnswer(
  answer: unknown,
  count: number,
  { kind, perRecord }: Pick<ResistorSettings, 'kind' | 'perRecord'>,
  name: string,
): readonly unknown[] | undefined {
  if (kind === 'batch' && !perRecord) return undefined;
  const entries: unknown = kind === 'record' ? [answer] : answer;
  if (!Array.isArray(entries) || entries.length !== count) {
    const got = Array.isArray(entries) ? `${entries.length}` : show(entries);
    throw new OptionsError(
      `${name} must answer with a list of one entry for each of its ${count} records, got ${got}`,
    );
  }
  if (!perRecord) return entries as unknown[];
  return Array.from<unknown>(entries).map((entry) => {
    if (typeof entry !== 'object' || entry === null) return entry;
    if (isError(entry)) return new Failed(entry);
    if (isSettlement(entry, 'rejected', 'reason')) return new Failed(entry.reason);
    // The callers of a @Batched method get what its type says that they get.
    return kind !== 'slices' && isSettlement(entry, 'fulfilled', 'value') ? entry.value : entry;
  });
}

/** An error from another realm, as Node's own are under Jest, fails `instanceof`. */
function isError(value: object): boolean {
  return (
    value instanceof Error || /^\[object (Error|DOMException)]$/.test(Object.prototype.toString.call(value))
  );
}

/** Only the exact shape counts, so that a payment with `status: 'rejected'` and an id stays a result. */
function isSettlement<Field extends string>(
  value: object,
  status: string,
  field: Field,
): value is Record<Field, unknown> {
  return (
    (value as { status?: unknown }).status === status && field in value && Object.keys(value).length === 2
  );
}
