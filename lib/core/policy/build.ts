import { OptionsError } from '../../errors.js';
import { text } from '../../options/checks.js';
import { invalid } from '../../options/invalid.js';
import { isRecord, mergeOptions } from '../../options/schema.js';
import type { Place } from './place.js';
import type { Policy } from './policy.js';
import { readSection, type PolicyDefinition } from '../scope/sections.js';
import { Site } from './site.js';

/** What one decorator adds to a method. */
export interface AppliedDecorator {
  /** The decorator's `returns` option, not yet checked. */
  readonly returns?: unknown;
  /** The parameter that holds the signal. */
  readonly signalIndex?: number;
  /** Makes the policies, outermost first. */
  build(place: Place): Policy[];
}

/** The layer for one policy, with the options that its decorator was given. */
export function layerOf<Settings>(definition: PolicyDefinition<Settings>, input: unknown): AppliedDecorator {
  return {
    returns: isRecord(input) ? input.returns : undefined,
    build(place) {
      const { settings, site } = resolve(definition, input, place);
      const policy = definition.create(settings, site) as Policy | undefined;
      if (typeof policy?.execute === 'function') return [policy];
      throw invalid(`${site.path}: the result of create`, 'an object with an execute method', policy);
    },
  };
}

/** Checks a decorator's options, and lays them over the named policy, the scope's defaults and the built-in ones. */
export function resolve<Settings>(
  definition: PolicyDefinition<Settings>,
  input: unknown,
  place: Place,
): { settings: Settings; site: Site } {
  const { name: section } = definition;
  const path = `${place.name}: ${section}`;
  if (definition.streams === false) refuseStreams(place, path);

  const { policy, returns, ...options } = isRecord(input) ? input : ({} as Record<string, unknown>);
  const given = readSection(definition, isRecord(input) ? options : input, path);
  const policyName = policy === undefined ? undefined : text(policy, `${path}.policy`);
  const named = policyName === undefined ? undefined : place.policy(policyName, path).get(section);
  const defaults: Partial<Settings> = place.configuration.settings.defaults?.get(section) ?? {};

  return {
    settings: mergeOptions<Settings>(
      definition.defaults,
      definition.inherit?.(defaults) ?? defaults,
      named,
      given,
    ),
    site: new Site(place, section, policyName, given, named),
  };
}

/** For a policy, named by `path`, that works only on promises. */
export function refuseStreams(place: Place, path: string): void {
  if (!place.streams) return;
  throw new OptionsError(
    `${path} has no meaning for a stream: return a promise, for instance with firstValueFrom`,
  );
}
