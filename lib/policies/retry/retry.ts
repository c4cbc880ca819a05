import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import type { Site } from '../../core/policy/site.js';
import { OptionsError } from '../../errors.js';
import { budgetOf } from './budget.js';
import {
  RETRY_DEFAULTS,
  RETRY_SCHEMA,
  type RetryFactory,
  type RetryOptions,
  type RetrySettings,
} from './options.js';
import { Retrier } from './retrier.js';

export const retryPolicy: PolicyDefinition<RetrySettings> = {
  name: 'retry',
  options: RETRY_SCHEMA,
  defaults: RETRY_DEFAULTS,
  shorthand: 'attempts',
  whenOff: { attempts: 1, timeout: Infinity, deadline: Infinity, startAfter: 0 },
  create: createRetrier,
};

/**
 * Calls the method again when it fails, with growing waits. `@Retry(5)` makes five attempts in all.
 * Use it only on work that is safe to repeat.
 */
export const Retry: RetryFactory = /* @__PURE__ */ defineBuiltIn<
  RetrySettings,
  RetryOptions,
  number | string
>(retryPolicy);

export function createRetrier(settings: RetrySettings, site: Site): Retrier {
  if (!site.method?.streams) return new Retrier(settings, site, budgetOf(settings, site));
  if ('retryOnResult' in site.given) {
    throw new OptionsError(
      `${site.path}.retryOnResult has no meaning for a stream: make the stream fail instead`,
    );
  }
  return new Retrier({ ...settings, retryOnResult: undefined }, site, budgetOf(settings, site));
}
