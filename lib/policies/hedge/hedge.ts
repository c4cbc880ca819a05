import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { OptionsError } from '../../errors.js';
import { wholeNumber } from '../../options/checks.js';
import { duration, type Duration } from '../../options/duration.js';
import { Race, type HedgeSettings } from './race.js';

/** Options of `@Hedge`. */
export interface HedgeOptions {
  /** How long to wait for an answer before each further attempt starts. 0 starts them all at once. */
  after?: Duration | undefined;
  /** Attempts in all, the first included; at most 100. Default: 2. */
  attempts?: number | string | undefined;
}

export const hedgePolicy: PolicyDefinition<HedgeSettings> = {
  name: 'hedge',
  options: { after: duration, attempts: /* @__PURE__ */ wholeNumber(1, 100) },
  defaults: { attempts: 2 },
  shorthand: 'after',
  create(settings, { path, scope }) {
    if (settings.after === undefined) {
      throw new OptionsError(
        `${path}.after is not set: say when an attempt counts as slow, as in @Hedge('100ms')`,
      );
    }
    return {
      execute: (call, next) =>
        new Promise((resolve, reject) => new Race(call, next, settings, scope, resolve, reject).start()),
    };
  },
};

/**
 * Starts another attempt when one is slow. The first success wins, and the others are aborted.
 * Use it only on work that is safe to do twice at once.
 */
export const Hedge = /* @__PURE__ */ defineBuiltIn<HedgeSettings, HedgeOptions, Duration>(hedgePolicy);
