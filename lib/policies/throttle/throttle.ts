import type { Call } from '../../core/call/call.js';
import { definePolicy } from '../../core/method/define-policy.js';
import { refuseStreams } from '../../core/policy/build.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import type { Policy } from '../../core/policy/policy.js';
import type { Site } from '../../core/policy/site.js';
import type { StateId, Limiter } from '../../core/queue/store.js';
import { OptionsError } from '../../errors.js';
import { number } from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import { storeFor } from '../shared-option.js';
import { Dropper } from './dropper.js';
import {
  THROTTLE_DEFAULTS,
  THROTTLE_SCHEMA,
  type ThrottleOptions,
  type ThrottleSettings,
} from './options.js';
import { ThrottleQueue } from './throttle-queue.js';

export const throttlePolicy: PolicyDefinition<ThrottleSettings> = {
  name: 'throttle',
  options: THROTTLE_SCHEMA,
  defaults: THROTTLE_DEFAULTS,
  // A bare duration is one call in that time, whatever limit the defaults have.
  expand: (interval) => ({ limit: 1, interval }),
  create(settings, site) {
    checkMode(settings, site);
    return (settings.mode === 'drop' ? dropping : queueing)(settings, site, weigher(settings, site));
  },
};

/**
 * Keeps calls under a rate: no stretch of `interval` ever holds more than `limit` starts. `@Throttle(500)` is one call
 * in 500 ms. A failure that carries Retry-After pauses the calls of that key, for at most 60 s.
 */
export const Throttle = /* @__PURE__ */ definePolicy<ThrottleSettings, ThrottleOptions, Duration>(
  throttlePolicy,
);

function queueing(settings: ThrottleSettings, site: Site, weigh: (call: Call) => number): Policy {
  const { limit, interval, maxQueue, queueTimeout, key, mode, shared } = settings;
  const { scope } = site;
  const create =
    storeFor(shared, site)?.throttle(settings, site.path) ??
    ((id: StateId): Limiter => new ThrottleQueue(settings, id));
  const queueOf = site.state({
    per: 'dependency',
    key,
    shared,
    sizedBy: { limit, interval, maxQueue, queueTimeout },
    create: (key, name) => create({ scope, name, key }),
  });
  const mayWait = mode === 'wait';
  return { execute: (call, next) => queueOf(call).enter(call, next, weigh(call), mayWait) };
}

function dropping(settings: ThrottleSettings, site: Site, weigh: (call: Call) => number): Policy {
  refuseStreams(site, `${site.path}.mode 'drop'`);
  if (settings.shared !== undefined) {
    throw new OptionsError(
      `${site.path}.shared cannot be used with mode 'drop', because a result stays in its process: use mode 'wait' or 'reject'`,
    );
  }
  const dropperOf = site.state({
    per: 'instance',
    key: settings.key,
    create: (_key, name) => new Dropper(settings, site.scope, name),
  });
  return { execute: (call, next) => dropperOf(call).execute(call, next, weigh(call)) };
}

/** A call heavier than the limit could never start, and would block all behind it. */
function weigher({ weight, limit }: ThrottleSettings, { path }: Site): (call: Call) => number {
  const check = number(0, limit);
  if (typeof weight === 'number') {
    check(weight, `${path}.weight`);
    return () => weight;
  }
  const resultPath = `${path}.weight's result`;
  return (call) => check(weight.apply(call.instance, call.args as unknown[]), resultPath);
}

/** Refuses an option that its mode would ignore. */
function checkMode({ mode }: ThrottleSettings, site: Site): void {
  const needs = { trailing: 'drop', maxQueue: 'wait', queueTimeout: 'wait' };
  for (const [name, needed] of Object.entries(needs)) {
    if (mode === needed || !site.asksFor(name, 'mode')) continue;
    throw new OptionsError(
      `${site.path}.${name} has no effect with mode '${mode}': set mode to '${needed}', or remove it`,
    );
  }
}
