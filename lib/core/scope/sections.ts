import { OptionsError } from '../../errors.js';
import { invalid, show, suggest } from '../../options/invalid.js';
import { isRecord, mergeOptions, pathOf, readOptions, type Schema } from '../../options/schema.js';

/** How the options of one section are written. */
export interface SectionFormat<Settings> {
  readonly name: string;
  readonly options: Schema<Settings>;
  readonly shorthand?: string;
  /** In place of `shorthand`: the options that a bare value stands for. */
  readonly expand?: (value: unknown) => Record<string, unknown>;
  /** Turns other spellings of the options into the main ones. */
  readonly translate?: (options: Record<string, unknown>, path: string) => Record<string, unknown>;
}

/** Checked options, by section. */
export type Sections = ReadonlyMap<string, object>;

/** Known even when a bundler has dropped the policy, so that one set of options serves every bundle. */
export const BUILT_IN_SECTIONS: readonly string[] = [
  'retry',
  'timeout',
  'throttle',
  'debounce',
  'circuitBreaker',
  'bulkhead',
  'fallback',
  'hedge',
  'coalesce',
  'batched',
];

const formats = /* @__PURE__ */ new Map<string, SectionFormat<object>>();

export function registerSection<Settings>(format: SectionFormat<Settings>): void {
  if (BUILT_IN_SECTIONS.includes(format.name) && formats.has(format.name)) {
    throw new OptionsError(`definePolicy: the name ${show(format.name)} belongs to a built-in policy`);
  }
  formats.set(format.name, format as unknown as SectionFormat<object>);
}

export function formatOf(section: string): SectionFormat<object> | undefined {
  return formats.get(section);
}

/** Checks one layer of a policy's options, in the long form or the short. */
export function readSection<Settings>(
  format: SectionFormat<Settings>,
  input: unknown,
  path: string,
): Partial<Settings> {
  if (input === undefined) return {};
  const { shorthand } = format;
  const options = isRecord(input)
    ? input
    : shorthand
      ? { [shorthand]: input }
      : (format.expand?.(input) ?? input);
  const translated = isRecord(options) && format.translate ? format.translate(options, path) : options;
  return readOptions(format.options, translated, path);
}

/** Checks `defaults`, or one named policy. */
export function readSections(input: unknown, path: string): Sections {
  if (!isRecord(input)) throw invalid(path, 'an object such as { retry: 5 }', input);
  const sections = new Map<string, object>();
  for (const [name, options] of Object.entries(input)) {
    if (options === undefined) continue;
    const format = formats.get(name);
    if (format) {
      sections.set(name, readSection(format, options, pathOf(path, name)));
    } else if (!BUILT_IN_SECTIONS.includes(name)) {
      const advice = suggest(name, [...new Set([...BUILT_IN_SECTIONS, ...formats.keys()])]);
      throw new OptionsError(`${pathOf(path, name)} is not a section (got ${show(options)}): ${advice}`);
    }
  }
  return sections;
}

/** Lays the sections of one named policy over those of another, field by field. */
export function mergeSections(below: Sections, above: Sections): Sections {
  const merged = new Map(below);
  for (const [name, options] of above) merged.set(name, mergeOptions<object>(below.get(name), options));
  return merged;
}
