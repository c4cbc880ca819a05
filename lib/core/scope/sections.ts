import { OptionsError } from '../../errors.js';
import { checkEach } from '../../options/all-mistakes.js';
import { orOff } from '../../options/checks.js';
import { invalid, show, suggest } from '../../options/invalid.js';
import { isRecord, mergeOptions, pathOf, readOptions, type Schema } from '../../options/schema.js';
import { carryUndefinedLimits } from './undefined-limits.js';

/** How the options of one section are written. */
export interface SectionFormat<Settings> {
  readonly name: string;
  readonly options: Schema<Settings>;
  readonly shorthand?: string;
  /** In place of `shorthand`: the options that a bare value stands for. */
  readonly expand?: (value: unknown) => Record<string, unknown>;
  /** Turns other spellings of the options into the main ones. */
  readonly translate?: (options: Record<string, unknown>, path: string) => Record<string, unknown>;
  /** Sees each layer of options as it was written, and as it was checked. */
  readonly onRead?: (written: object, checked: object) => void;
}

/** Checked options, by section. */
export type Sections = ReadonlyMap<string, object>;

/** The checked options of a named policy. `false` is a section that is switched off. */
export type NamedSections = ReadonlyMap<string, object | false>;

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
  formats.set(format.name, format);
}

export function formatOf(section: string): SectionFormat<object> | undefined {
  return formats.get(section);
}

/** How a section's decorator is written: `@Retry` for `retry`. */
export function decoratorNameOf(section: string): string {
  return `@${section.charAt(0).toUpperCase()}${section.slice(1)}`;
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
  const read = readOptions(format.options, translated, path);
  if (isRecord(translated)) format.onRead?.(translated, read);
  return read;
}

/** Checks `defaults`. */
export function readDefaults(input: unknown, path: string): Sections {
  const sections = readSections(input, path);
  for (const [name, options] of sections) {
    if (options) continue;
    throw new OptionsError(
      `${pathOf(path, name)} cannot be false: only a named policy can switch a section off`,
    );
  }
  return sections as Sections;
}

/** Checks one named policy. */
export function readSections(input: unknown, path: string): NamedSections {
  if (!isRecord(input)) throw invalid(path, 'an object such as { retry: 5 }', input);
  const sections = new Map<string, object | false>();
  checkEach(Object.entries(input), ([name, options]) => {
    if (options === undefined) return;
    const format = formats.get(name);
    if (format) {
      sections.set(name, orOff((value, at) => readSection(format, value, at))(options, pathOf(path, name)));
    } else if (!BUILT_IN_SECTIONS.includes(name)) {
      const advice = suggest(name, [...new Set([...BUILT_IN_SECTIONS, ...formats.keys()])]);
      throw new OptionsError(`${pathOf(path, name)} is not a section (got ${show(options)}): ${advice}`);
    }
  });
  return sections;
}

/** Lays the sections of one named policy over those of another, field by field. `false` replaces a whole section. */
export function mergeSections(below: NamedSections, above: NamedSections): NamedSections {
  const merged = new Map(below);
  for (const [name, options] of above) {
    const section = options && mergeOptions<object>(below.get(name) || undefined, options);
    if (section) carryUndefinedLimits([below.get(name), options], section);
    merged.set(name, section);
  }
  return merged;
}
