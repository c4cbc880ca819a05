import { OptionsError } from '../errors.js';
import { checkEach } from './all-mistakes.js';
import type { Check } from './checks.js';
import { invalid, show, suggest } from './invalid.js';

/** A check for each option. */
export type Schema<Settings> = { readonly [Name in keyof Settings]-?: Check<Settings[Name]> };

/** Marks nested options, which merge field by field. Any other object is a value, and replaces. */
class Group {}

/** Whether the value can be a set of options. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !('then' in value);
}

/** The path of an option inside `path`. A path that ends in a colon names a method, not an option. */
export function pathOf(path: string, name: string): string {
  if (path === '') return name;
  return path.endsWith(':') ? `${path} ${name}` : `${path}.${name}`;
}

/** Checks one layer of options, and gives those that are set. */
export function readOptions<Settings>(
  schema: Schema<Settings>,
  input: unknown,
  path: string,
): Partial<Settings> {
  const settings: Partial<Settings> = {};
  if (input === undefined) return settings;
  if (!isRecord(input))
    throw invalid(path === '' || path.endsWith(':') ? pathOf(path, 'options') : path, 'an object', input);

  checkEach(Object.entries(input), ([name, value]) => {
    if (value === undefined) return;
    if (!Object.hasOwn(schema, name)) {
      const advice = suggest(name, Object.keys(schema));
      throw new OptionsError(`${pathOf(path, name)} is not an option (got ${show(value)}): ${advice}`);
    }
    const read = schema[name as keyof Settings](value, pathOf(path, name));
    if (read !== undefined) settings[name as keyof Settings] = read;
  });
  return settings;
}

/** A check for nested options. */
export function group<Settings>(schema: Schema<Settings>): Check<Partial<Settings>> {
  return (value, path) => Object.assign(new Group(), readOptions(schema, value, path));
}

/** Lays checked options over one another, field by field. The last layer wins. */
export function mergeOptions<Settings>(...layers: readonly (Partial<Settings> | undefined)[]): Settings {
  const merged: Record<string, unknown> = {};
  for (const layer of layers) {
    for (const [name, value] of Object.entries<unknown>(layer ?? {})) {
      const below = merged[name];
      merged[name] =
        value instanceof Group && isRecord(below)
          ? Object.assign(new Group(), mergeOptions<object>(below, value))
          : value;
    }
  }
  return merged as Settings;
}
