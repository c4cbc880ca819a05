import { OptionsError } from '../../errors.js';
import { text } from '../../options/checks.js';
import { isRecord, mergeOptions } from '../../options/schema.js';
import { readSection } from '../scope/sections.js';
import type { PolicyDefinition } from './definition.js';
import { PolicySite } from './policy-site.js';
import type { Policy } from './policy.js';
import type { Site } from './site.js';
import type { Target } from './target.js';

const PASS_THROUGH: Policy = { execute: (call, next) => next(call) };

/** Builds a policy from the options that its user wrote. Wrong options throw. */
export function buildPolicy<Settings>(
  target: Target,
  definition: PolicyDefinition<Settings>,
  input: unknown,
): Policy {
  const { settings, site } = resolveOptions(target, definition, input);
  return createPolicy(definition, settings, site);
}

/** The first half of `buildPolicy`: lays the options over the named policy, the scope's defaults and our own. */
export function resolveOptions<Settings>(
  target: Target,
  definition: PolicyDefinition<Settings>,
  input: unknown,
): { settings: Settings; site: Site } {
  const { name: section } = definition;
  const { scope } = target;
  const path = `${target.name}: ${section}`;
  if (definition.streams === false) refuseStreams(target, path);

  const { policy, returns, ...options } = isRecord(input) ? input : ({} as Record<string, unknown>);
  const given = readSection(definition, isRecord(input) ? options : input, path);
  const policyName = policy === undefined ? undefined : text(policy, `${path}.policy`);
  const named = policyName === undefined ? undefined : scope.namedPolicy(policyName, path).get(section);
  const isOff =
    (policyName !== undefined && scope.configuration.policy(policyName)?.get(section) === false) ||
    (target.method !== undefined && scope.configuration.settings.disabled === true);
  const defaults: Partial<Settings> = scope.configuration.settings.defaults?.get(section) ?? {};
  const warnings = isOff ? undefined : definition.warningsOf?.([defaults, named, given]);
  warnings?.forEach((warning) => scope.warnOnce(`${path}.${warning}`));
  return {
    settings: mergeOptions<Settings>(
      definition.defaults,
      definition.inherit?.(defaults) ?? defaults,
      named,
      given,
      isOff ? definition.whenOff : undefined,
    ),
    site: new (definition.site ?? PolicySite)(target, section, policyName, given, named, isOff),
  };
}

/** The second half of `buildPolicy`, for a caller that changes the settings in between. */
export function createPolicy<Settings>(
  definition: PolicyDefinition<Settings>,
  settings: Settings,
  site: Site,
): Policy {
  return site.isOff ? PASS_THROUGH : definition.create(settings, site);
}

/** For a policy, named by `path`, that works only on promises. */
export function refuseStreams(target: Target, path: string): void {
  if (!target.method?.streams) return;
  throw new OptionsError(
    `${path} has no meaning for a stream: return a promise, for instance with firstValueFrom`,
  );
}
