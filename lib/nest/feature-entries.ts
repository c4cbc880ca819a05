import { isDeepStrictEqual } from 'node:util';
import { OptionsError } from '../index.js';
import type { Mistakes } from './mistakes.js';

interface Entry<Checked> {
  readonly checked: Checked;
  readonly written: unknown;
  readonly origin: string;
}

/** The `policies` or the `resistors` of all features. Two features may bring one name only if they agree on it. */
export class FeatureEntries<Checked> {
  private readonly entries = new Map<string, Entry<Checked>>();

  constructor(private readonly option: 'policies' | 'resistors') {}

  /** Adds the entries of one feature, and gives those whose name is new. */
  add(
    origin: string,
    options: unknown,
    checkedEntries: ReadonlyMap<string, Checked> | undefined,
    mistakes: Mistakes,
  ): Map<string, Checked> {
    const added = new Map<string, Checked>();
    for (const [name, checked] of checkedEntries ?? []) {
      const written = (options as Record<string, Record<string, unknown>>)[this.option]![name];
      const other = this.entries.get(name);
      if (!other) {
        this.entries.set(name, { checked, written, origin });
        added.set(name, checked);
        // Checking makes `retry: 5` equal to its long form, but can make new functions out of equal options.
      } else if (!isDeepStrictEqual(other.checked, checked) && !isDeepStrictEqual(other.written, written)) {
        const problem = `${other.origin} and ${origin} define ${this.option}.${name} differently`;
        mistakes.add(new OptionsError(`${problem}: rename one, or give both the same object`));
      }
    }
    return added;
  }

  /** Every entry of the features and the root. Where both have a name, `merge` lays the root's on top. */
  under(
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
