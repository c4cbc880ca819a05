import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { StatefulSite } from '../../core/policy/stateful-site.js';
import { sweeperOf } from '../../core/scope/sweeper.js';
import type { KeyFunction } from '../../core/policy/policy.js';
import { keyOf } from '../../core/policy/site.js';
import { callback, wholeNumber } from '../../options/checks.js';
import { duration, type Duration } from '../../options/duration.js';
import { argumentKey } from './argument-key.js';
import { SharedRuns, type CoalesceSettings } from './shared-runs.js';

/** Options of `@Coalesce`. */
export interface CoalesceOptions {
  /** Says which calls are the same. Default: those whose arguments are equal, which must then be primitives. */
  key?: KeyFunction;
  /** How long a success goes on answering calls. Default: 0. */
  ttl?: Duration | undefined;
  /** How long a failure goes on answering calls. Default: 0. */
  errorTtl?: Duration | undefined;
  /** How many outcomes are kept. The least recently used goes first. Default: 10,000. */
  maxKeys?: number | string | undefined;
}

export const coalescePolicy: PolicyDefinition<CoalesceSettings> = {
  name: 'coalesce',
  site: StatefulSite,
  options: { key: callback, ttl: duration, errorTtl: duration, maxKeys: /* @__PURE__ */ wholeNumber(1) },
  defaults: { ttl: 0, errorTtl: 0, maxKeys: 10_000 },
  streams: false,
  create(settings, site) {
    const { path, scope, method } = site;
    const { key } = settings;
    const runsOf = site.state({
      per: 'instance',
      create: () => new SharedRuns(settings, sweeperOf(scope.configuration), site.outermost),
      update: (runs) => runs.update(settings),
    });
    return {
      execute: (call, next) =>
        runsOf(call).execute(
          call,
          next,
          key ? keyOf(call, key, path) : argumentKey(call.args, method?.signalIndex, path),
        ),
    };
  },
};

/**
 * Lets concurrent calls with the same key share one run and one promise.
 * All callers of a singleton share, so whatever the result depends on, such as the tenant, belongs in the key.
 */
export const Coalesce = /* @__PURE__ */ defineBuiltIn<CoalesceSettings, CoalesceOptions>(coalescePolicy);
