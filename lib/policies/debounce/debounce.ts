import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { StatefulSite } from '../../core/policy/stateful-site.js';
import { OptionsError } from '../../errors.js';
import type { Duration } from '../../options/duration.js';
import { Debouncer } from './debouncer.js';
import {
  DEBOUNCE_DEFAULTS,
  DEBOUNCE_SCHEMA,
  type DebounceOptions,
  type DebounceSettings,
} from './options.js';

export const debouncePolicy: PolicyDefinition<DebounceSettings> = {
  name: 'debounce',
  site: StatefulSite,
  options: DEBOUNCE_SCHEMA,
  defaults: DEBOUNCE_DEFAULTS,
  shorthand: 'wait',
  streams: false,
  create(settings, site) {
    if (!settings.leading && !settings.trailing) {
      throw new OptionsError(
        `${site.path}.trailing is false, so the method would never run: set leading to true`,
      );
    }
    const debouncerOf = site.state({
      per: 'instance',
      key: settings.key,
      create: () => new Debouncer(settings, site),
      update: (debouncer) => debouncer.update(settings),
    });
    return { execute: (call, next) => debouncerOf(call).execute(call, next) };
  },
};

/**
 * Merges a burst of calls into one run with the last arguments, whose outcome every caller gets.
 * All callers of a singleton are merged unless `key` tells them apart.
 */
export const Debounce = /* @__PURE__ */ defineBuiltIn<DebounceSettings, DebounceOptions, Duration>(
  debouncePolicy,
);
