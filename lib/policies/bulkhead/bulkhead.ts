import { definePolicy } from '../../core/method/define-policy.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { DEFAULT_QUEUE_BOUNDS, type QueueBounds } from '../../core/queue/wait-queue.js';
import type { KeyFunction } from '../../core/policy/policy.js';
import type { StateId, Limiter } from '../../core/queue/store.js';
import { callback, text, wholeNumber, type Callback } from '../../options/checks.js';
import { QUEUE_SCHEMA, type QueueOptions } from '../queue-options.js';
import { storeFor, type SharedOption } from '../shared-option.js';
import { Slots } from './slots.js';

/** Options of `@Bulkhead`. */
export interface BulkheadOptions extends QueueOptions, SharedOption {
  /** The most calls that run at once. Default: 10. */
  concurrency?: number | string | undefined;
  /** Gives each key slots of its own. */
  key?: KeyFunction;
}

interface BulkheadSettings extends QueueBounds {
  concurrency: number;
  key?: Callback;
  shared?: string;
}

export const bulkheadPolicy = /* @__PURE__ */ ((): PolicyDefinition<BulkheadSettings> => ({
  name: 'bulkhead',
  options: { concurrency: wholeNumber(1), key: callback, shared: text, ...QUEUE_SCHEMA },
  defaults: { concurrency: 10, ...DEFAULT_QUEUE_BOUNDS },
  shorthand: 'concurrency',
  create(settings, site) {
    const { concurrency, maxQueue, queueTimeout, key, shared } = settings;
    const { scope } = site;
    const create =
      storeFor(shared, site)?.bulkhead(settings) ?? ((id: StateId): Limiter => new Slots(settings, id));
    const slotsOf = site.state({
      per: 'dependency',
      key,
      shared,
      sizedBy: { concurrency, maxQueue, queueTimeout },
      create: (key, name) => create({ scope, name, key }),
    });
    return { execute: (call, next) => slotsOf(call).enter(call, next, 1, true) };
  },
}))();

/**
 * Limits how many calls run at once, and queues the rest in order.
 * A slot is held until the work really ends, even if its caller has timed out.
 */
export const Bulkhead = /* @__PURE__ */ definePolicy<BulkheadSettings, BulkheadOptions, number | string>(
  bulkheadPolicy,
);
