import { option, OptionsError } from '../index.js';
import {
  invalid,
  isRecord,
  readOptions,
  readResistorOptions,
  SCOPE_SCHEMA,
  type ResistorLayer,
  type Schema,
  type ScopeSettings,
} from '../internal.js';
import type { Mistakes } from './mistakes.js';

/** The options without which a correct decorator can look wrong. */
const SHARED_OPTIONS = ['defaults', 'policies', 'store', 'disabled'];

/** A feature's options, once checked. */
export interface FeatureSettings extends Pick<ScopeSettings, 'policies'> {
  resistors?: ReadonlyMap<string, ResistorLayer>;
}

/** The root's options, once checked. */
export interface ModuleSettings extends ScopeSettings, FeatureSettings {
  shutdownTimeout: number;
  mapErrors: boolean;
}

/** Checks the options of `forRoot`. Those that are wrong go to `mistakes`, and are left out. */
export function readRootSettings(options: unknown, mistakes: Mistakes): ModuleSettings {
  const schema: Schema<ModuleSettings & { isGlobal?: never }> = {
    ...SCOPE_SCHEMA,
    ...featureSchema(mistakes),
    shutdownTimeout: option.duration,
    mapErrors: option.boolean,
    isGlobal() {
      throw new OptionsError(
        'RetryModule: isGlobal is needed before the options are made: put it beside useFactory',
      );
    },
  };
  return { shutdownTimeout: 20_000, mapErrors: true, ...readEach(schema, options, 'RetryModule:', mistakes) };
}

/** Checks the options of `forFeature`. Those that are wrong go to `mistakes`, and are left out. */
export function readFeatureSettings(options: unknown, path: string, mistakes: Mistakes): FeatureSettings {
  return readEach(featureSchema(mistakes), options, path, mistakes);
}

/** Reads each entry by itself, so that one wrong entry does not hide the next. */
function featureSchema(mistakes: Mistakes): Schema<FeatureSettings> {
  return {
    policies(value, path) {
      if (!isRecord(value)) return SCOPE_SCHEMA.policies(value, path);
      const entries = Object.entries(value).flatMap(([name, sections]) => {
        const read = mistakes.attempt(() => SCOPE_SCHEMA.policies({ [name]: sections }, path));
        if (!read) mistakes.wrongPolicies.add(name);
        return [...(read ?? [])];
      });
      return new Map(entries);
    },
    resistors(value, path) {
      if (!isRecord(value)) throw invalid(path, 'an object of options by name', value);
      const layers = new Map<string, ResistorLayer>();
      for (const [name, options] of Object.entries(value)) {
        if (options === undefined) continue;
        mistakes.attempt(() => layers.set(name, readResistorOptions(options, `${path}.${name}`)));
      }
      return layers;
    },
  };
}

function readEach<Settings>(
  schema: Schema<Settings>,
  options: unknown,
  path: string,
  mistakes: Mistakes,
): Partial<Settings> {
  const settings: Partial<Settings> = {};
  if (!isRecord(options)) {
    // A factory that forgets to return would otherwise leave every option unset.
    mistakes.add(invalid(`${path} options`, 'an object', options));
    mistakes.lacksSharedOptions = true;
    return settings;
  }
  for (const [name, value] of Object.entries(options)) {
    const read = mistakes.attempt(() => readOptions(schema, { [name]: value }, path));
    Object.assign(settings, read);
    // An unknown name may be one of those, misspelt.
    if (!read && (SHARED_OPTIONS.includes(name) || !Object.hasOwn(schema, name)))
      mistakes.lacksSharedOptions = true;
  }
  return settings;
}
