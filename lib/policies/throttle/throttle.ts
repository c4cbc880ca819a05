import type { Call } from '../../core/call/call.js';
import { noteUndefinedLimits, warningsOfUnsetLimits } from '../../core/scope/undefined-limits.js';
import { defineBuiltIn } from '../../core/method/define-policy.js';
import { refuseStreams } from '../../core/policy/build.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { StatefulSite } from '../../core/policy/stateful-site.js';
import type { Policy } from '../../core/policy/policy.js';
import type { Site } from '../../core/policy/site.js';
import type { RateRules } from '../../core/queue/rate-store.js';
import { OptionsError } from '../../errors.js';
import type { Duration } from '../../options/duration.js';
import { ordered } from '../queue-options.js';
import { storeFor } from '../shared-option.js';
import { Dropper } from './dropper.js';
import { limitsOf, rulesOf, sizeOf } from './limits.js';
import {
  THROTTLE_DEFAULTS,
  THROTTLE_SCHEMA,
  type ThrottleOptions,
  type ThrottleSettings,
} from './options.js';
import { OutcomeReader } from './outcome-reader.js';
import { ThrottleQueue } from './throttle-queue.js';
import { weigher, type CallCharge } from './weigher.js';

export const throttlePolicy: PolicyDefinition<ThrottleSettings> = {
  name: 'throttle',
  site: StatefulSite,
  options: THROTTLE_SCHEMA,
  defaults: THROTTLE_DEFAULTS,
  // A bare duration is one call in that time, whatever limit the defaults have.
  expand: (interval) => ({ limit: 1, interval }),
  onRead: noteUndefinedLimits,
  warningsOf: warningsOfUnsetLimits,
  create(settings, site) {
    checkMode(settings, site);
    const { adapt, mode } = settings;
    const limits = limitsOf(settings, site);
    const readsOutcomes = adapt !== false || limits.some(({ actualWeight }) => actualWeight);
    const weigh = weigher(limits, readsOutcomes ? new OutcomeReader(limits, adapt, site) : undefined);
    return (mode === 'drop' ? dropping : queueing)(settings, rulesOf(limits, settings), weigh, site);
  },
};

/**
 * Keeps calls under a rate: no stretch of `interval` ever holds more than `limit` starts. `@Throttle(500)` is one call
 * in 500 ms. A failure that carries Retry-After pauses the calls of that key, for at most 60 s. With `adapt`, the rate
 * also follows what the server says of its limits.
 */
export const Throttle = /* @__PURE__ */ defineBuiltIn<ThrottleSettings, ThrottleOptions, Duration>(
  throttlePolicy,
);

type Weigh = (call: Call) => CallCharge;

function queueing(settings: ThrottleSettings, rules: RateRules, weigh: Weigh, site: Site): Policy {
  const { key, mode, shared } = settings;
  const { scope } = site;
  const share = storeFor(shared, site)?.throttle(rules, site.path);
  const mayWait = mode === 'wait';
  const queueOf = site.state<ThrottleQueue>({
    per: 'dependency',
    key,
    shared,
    sizedBy: sizeOf(rules),
    create: (key, name) => new ThrottleQueue(rules, { scope, name, key }, share),
    update: (queue) => queue.update(rules),
  });
  return ordered(settings, site, (call, next, group) =>
    queueOf(call).enter(call, next, weigh(call), mayWait, group),
  );
}

function dropping(settings: ThrottleSettings, rules: RateRules, weigh: Weigh, site: Site): Policy {
  const { key, shared, trailing } = settings;
  refuseStreams(site, `${site.path}.mode 'drop'`);
  if (shared !== undefined) {
    throw new OptionsError(
      `${site.path}.shared cannot be used with mode 'drop', because a result stays in its process: use mode 'wait' or 'reject'`,
    );
  }
  const dropperOf = site.state<Dropper>({
    per: 'instance',
    key,
    create: (_key, name) => new Dropper(rules, site.scope, name),
    update: (dropper) => dropper.update(rules),
  });
  return { execute: (call, next) => dropperOf(call).execute(call, next, weigh(call), trailing) };
}

/** Refuses an option that its mode would ignore. */
function checkMode({ mode }: ThrottleSettings, site: Site): void {
  const needs = {
    trailing: 'drop',
    maxQueue: 'wait',
    queueTimeout: 'wait',
    priority: 'wait',
    fairBy: 'wait',
  };
  for (const [name, needed] of Object.entries(needs)) {
    if (mode === needed || !site.asksFor(name, 'mode')) continue;
    throw new OptionsError(
      `${site.path}.${name} has no effect with mode '${mode}': set mode to '${needed}', or remove it`,
    );
  }
}
