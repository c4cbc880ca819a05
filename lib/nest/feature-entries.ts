import { isDeepStrictEqual } from 'node:util';
import { OptionsError } from '../index.js';
import type { Mistakes } from './mistakes.js';

/** One named policy, or the options of one Resistor, as a feature gave it. */
export interface Entry<Checked> {
  readonly name: string;
  readonly checked: Checked;
  readonly written: unknown;
  readonly origin: string;
}

/** The `policies` or the `resistors` of all features. Two features may bring one name only if they agree on it. */
export class FeatureEntries<Checked> {
  private readonly entries = new Map<string, Entry<Checked>>();

  constructor(private readonly option: 'policies' | 'resistors') {}

  /** The entries of one feature whose name is new. One that differs from another feature's goes to `mistakes`. */
  findNew(
    origin: string,
    options: unknown,
    checkedEntries: ReadonlyMap<string, Checked> | undefined,
    mistakes: Mistakes,
  ): Entry<Checked>[] {
    const found: Entry<Checked>[] = [];
    for (const [name, checked] of checkedEntries ?? []) {
      const written = (options as Record<string, Record<string, unknown>>)[this.option]![name];
      const entry = { name, checked, written, origin };
      const other = this.entries.get(name);
      if (!other) found.push(entry);
      else if (!areEqual(other, entry)) {
        const problem = `${other.origin} and ${origin} define ${this.option}.${name} differently`;
        mistakes.add(new OptionsError(`${problem}: rename one, or give both the same object`));
      }
    }
    return found;
  }

  add(entries: readonly Entry<Checked>[]): void {
    for (const entry of entries) this.entries.set(entry.name, entry);
  }

  /** Every entry of the features and the root. Where both have a name, `merge` lays the root's on top. */
  mergedWith(
    root: ReadonlyMap<string, Checked> | undefined,
    merge: (feature: Checked, root: Checked) => Checked,
  ): Map<string, Checked> {
    const merged = new Map(root);
    for (const [name, { checked }] of this.entries) {
      const over = merged.get(name);
      merged.set(name, over ? merge(checked, over) : checked);
    }
    return merged;
  }
}

/** Compares both forms: checking makes `retry: 5` equal to its long form, but makes new functions for some options. */
function areEqual(one: Entry<unknown>, other: Entry<unknown>): boolean {
  return isDeepStrictEqual(one.checked, other.checked) || isDeepStrictEqual(one.written, other.written);
}
