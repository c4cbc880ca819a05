import { OptionsError } from '../../errors.js';
import { invalid, show, suggest } from '../../options/invalid.js';
import { isRecord, pathOf, readOptions, type Schema } from '../../options/schema.js';
import type { Policy } from '../policy/policy.js';
import type { Site } from '../policy/site.js';

/** What `definePolicy` needs to make a decorator. */
export interface PolicyDefinition<Settings> {
  /** The policy's section in `defaults` and in named policies, in lower camel case. */
  name: string;
  /** A check for each option. `option` has the common ones. */
  options: Schema<Settings>;
  /** The values of options that nobody set. */
  defaults?: NoInfer<Partial<Settings>>;
  /** The option that a bare value stands for, as `attempts` in `@Retry(5)`. */
  shorthand?: keyof Settings & string;
  /** False if the policy has no meaning for an Observable or an async iterable. */
  streams?: boolean;
  /** Makes the policy for one method of one class. It is called again when the scope's options change. */
  create(settings: Settings, site: Site): Policy;
  /** In place of `shorthand`: the options that a bare value stands for. @internal */
  expand?(value: unknown): Record<string, unknown>;
  /** Turns other spellings of the options into the main ones. @internal */
  translate?(options: Record<string, unknown>, path: string): Record<string, unknown>;
  /** Picks what applies from the scope's `defaults`. @internal */
  inherit?(defaults: Partial<Settings>): Partial<Settings>;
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

const definitions = /* @__PURE__ */ new Map<string, PolicyDefinition<object>>();

export function registerSection<Settings>(definition: PolicyDefinition<Settings>): void {
  if (BUILT_IN_SECTIONS.includes(definition.name) && definitions.has(definition.name)) {
    throw new OptionsError(`definePolicy: the name ${show(definition.name)} belongs to a built-in policy`);
  }
  definitions.set(definition.name, definition as unknown as PolicyDefinition<object>);
}

export function definitionOf(section: string): PolicyDefinition<object> | undefined {
  return definitions.get(section);
}

/** Checks one layer of a policy's options, in the long form or the short. */
export function readSection<Settings>(
  definition: PolicyDefinition<Settings>,
  input: unknown,
  path: string,
): Partial<Settings> {
  if (input === undefined) return {};
  const { shorthand } = definition;
  const options = isRecord(input)
    ? input
    : shorthand
      ? { [shorthand]: input }
      : (definition.expand?.(input) ?? input);
  const translated =
    isRecord(options) && definition.translate ? definition.translate(options, path) : options;
  return readOptions(definition.options, translated, path);
}

/** Checks `defaults`, or one named policy. */
export function readSections(input: unknown, path: string): Sections {
  if (!isRecord(input)) throw invalid(path, 'an object such as { retry: 5 }', input);
  const sections = new Map<string, object>();
  for (const [name, options] of Object.entries(input)) {
    if (options === undefined) continue;
    const definition = definitions.get(name);
    if (definition) {
      sections.set(name, readSection(definition, options, pathOf(path, name)));
    } else if (!BUILT_IN_SECTIONS.includes(name)) {
      const advice = suggest(name, [...new Set([...BUILT_IN_SECTIONS, ...definitions.keys()])]);
      throw new OptionsError(`${pathOf(path, name)} is not a section (got ${show(options)}): ${advice}`);
    }
  }
  return sections;
}
