import { defineBuiltIn } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { StatefulSite } from '../../core/policy/stateful-site.js';
import type { KeyFunction } from '../../core/policy/policy.js';
import { DEFAULT_QUEUE_BOUNDS } from '../../core/queue/limit.js';
import type { SlotRules } from '../../core/queue/slot-store.js';
import { boolean, callback, text, wholeNumber, type Callback } from '../../options/checks.js';
import {
  ORDER_SCHEMA,
  ordered,
  QUEUE_SCHEMA,
  type OrderSettings,
  type QueueOptions,
} from '../queue-options.js';
import { storeFor, type SharedOption } from '../shared-option.js';
import { Slots } from './slots.js';

/** Options of `@Bulkhead`. */
export interface BulkheadOptions extends QueueOptions, SharedOption {
  /** The most calls that run at once. Default: 10. */
  concurrency?: number | string | undefined;
  /**
   * Finds the concurrency that the dependency can take, from its latency and its failures. `concurrency` is then the
   * ceiling. Default: false.
   */
  adapt?: boolean | string | undefined;
  /** Gives each key slots of its own. */
  key?: KeyFunction;
}

interface BulkheadSettings extends SlotRules, OrderSettings {
  key?: Callback;
  shared?: string;
}

export const bulkheadPolicy = /* @__PURE__ */ ((): PolicyDefinition<BulkheadSettings> => ({
  name: 'bulkhead',
  site: StatefulSite,
  options: {
    concurrency: wholeNumber(1),
    adapt: boolean,
    key: callback,
    shared: text,
    ...QUEUE_SCHEMA,
    ...ORDER_SCHEMA,
  },
  defaults: { concurrency: 10, adapt: false, ...DEFAULT_QUEUE_BOUNDS },
  shorthand: 'concurrency',
  create(settings, site) {
    const { concurrency, maxQueue, queueTimeout, adapt, key, shared } = settings;
    const { scope } = site;
    const store = storeFor(shared, site)?.bulkhead;
    const slotsOf = site.state<Slots>({
      per: 'dependency',
      key,
      shared,
      sizedBy: { concurrency, maxQueue, queueTimeout, adapt: adapt || undefined },
      create: (key, name) => new Slots(settings, { scope, name, key }, store),
      update: (slots) => slots.update(settings),
    });
    return ordered(settings, site, (call, next, group) => slotsOf(call).enter(call, next, group));
  },
}))();

/**
 * Limits how many calls run at once, and queues the rest.
 * A slot is held until the work really ends, even if its caller has timed out.
 */
export const Bulkhead = /* @__PURE__ */ defineBuiltIn<BulkheadSettings, BulkheadOptions, number | string>(
  bulkheadPolicy,
);
