import type { Site } from '../../core/policy/site.js';
import type { RateRules } from '../../core/queue/rate-store.js';
import { OptionsError } from '../../errors.js';
import { LIMIT_DEFAULTS, LIMIT_SCHEMA, type LimitSettings, type ThrottleSettings } from './options.js';

/** One limit of a throttle, with all its options. */
export interface NamedLimit extends LimitSettings {
  /** `''` for the one limit of a throttle without `limits`. */
  readonly name: string;
  /** The start of a message about its options. */
  readonly path: string;
}

/** The limits of a throttle: those in `limits`, or else the one that its own options describe. */
export function limitsOf(settings: ThrottleSettings, site: Site): NamedLimit[] {
  const { limits, limit, interval, burst, weight, actualWeight } = settings;
  const single = Object.keys(LIMIT_SCHEMA).find((option) => site.asksFor(option, 'limits'));
  // `limits` among the defaults gives way to a throttle that has a limit of its own.
  if (!limits || (single && !site.asksFor('limits', 'limits'))) {
    return [{ name: '', path: site.path, limit, interval, burst, weight, actualWeight }];
  }
  if (single) {
    throw new OptionsError(`${site.path}.${single} has no effect beside limits: move it into one of them`);
  }

  const named = Object.entries(limits).flatMap(([name, options]) => {
    if (!options) return [];
    const path = `${site.path}.limits.${name}`;
    if (options.limit === undefined)
      throw new OptionsError(`${path}.limit is missing: each of limits needs one`);
    return { ...LIMIT_DEFAULTS, ...options, name, path };
  });
  if (named.length === 0)
    throw new OptionsError(`${site.path}.limits is empty: give it a limit, or remove it`);
  return named;
}

export function rulesOf(limits: readonly NamedLimit[], settings: ThrottleSettings): RateRules {
  const { adapt, maxQueue, queueTimeout } = settings;
  return {
    limits: limits.map(({ name, limit, interval, burst }) => ({
      name,
      limit,
      interval,
      burst: burst || undefined,
    })),
    adapt: adapt !== false,
    // Headers are followed for their limit on requests. A user's function speaks in the unit of the user's weights.
    serverCountsCalls: adapt === true && limits[0]!.name === '',
    maxQueue,
    queueTimeout,
  };
}

/** The options that methods must agree on to share a throttle. */
export function sizeOf(rules: RateRules): Record<string, number | string | boolean | undefined> {
  const { limits, adapt, serverCountsCalls, maxQueue, queueTimeout } = rules;
  const sizes = limits
    .toSorted((one, other) => (one.name < other.name ? -1 : 1))
    .flatMap(({ name, ...options }) =>
      Object.entries(options).map(
        ([option, value]) => [name ? `limits.${name}.${option}` : option, value] as const,
      ),
    );
  const hasFunction = adapt && !serverCountsCalls && limits[0]!.name === '';
  return {
    ...Object.fromEntries(sizes),
    adapt: hasFunction ? 'function' : adapt || undefined,
    maxQueue,
    queueTimeout,
  };
}
