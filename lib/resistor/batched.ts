import { refusableUntilStart } from '../core/call/refusable.js';
import type { DecoratorOptions } from '../core/method/define-policy.js';
import { defineBuiltIn } from '../core/method/define-policy.js';
import type { PolicyDefinition } from '../core/policy/definition.js';
import { StatefulSite } from '../core/policy/stateful-site.js';
import type { KeyFunction } from '../core/policy/policy.js';
import { callback, type Callback } from '../options/checks.js';
import { Batcher } from './batcher.js';
import type { ResistorOptions } from './options.js';
import { planOf } from './engine/plan.js';
import { RESISTOR_SCHEMA, settingsOf, translateOptions, type ResistorLayer } from './settings.js';

/** Options of `@Batched`: those of `Resistor`, but that `autoFlush` is by default one turn of the event loop. */
export interface BatchedOptions extends Omit<ResistorOptions, 'name' | 'deadLetters'> {
  /** Gives each key batches of its own. Without it, all callers of an instance are merged. */
  key?: KeyFunction;
}

type BatchMethod = (items: never[], ...rest: never[]) => PromiseLike<readonly unknown[]>;

/** What the compiler says of any other method. `PolicyDecorator` explains how the signatures make it say so. */
type MustBeBatch = 'Make this method async: it must take an array, and return a promise of an array';

/** The mark shows that a method did not fit, as for `MarkedAsyncMethod`. */
type MarkedBatchMethod = BatchMethod & { readonly unmetConstraint?: never };

/** A decorator for a method from an array to a promise of an array. */
export interface BatchedDecorator {
  /**
   * Under `experimentalDecorators`.
   * @typeParam Decorated - The method, whose type is kept.
   */
  <Decorated extends MarkedBatchMethod>(
    target: object,
    key: string | symbol,
    descriptor: 'unmetConstraint' extends keyof Decorated ? MustBeBatch : TypedPropertyDescriptor<Decorated>,
  ): void;
  /**
   * As a legacy decorator that another one calls.
   * @typeParam Decorated - The method, whose type is kept.
   */
  <Decorated extends BatchMethod>(
    ...args: [target: object, key: string | symbol, descriptor: TypedPropertyDescriptor<Decorated>]
  ): void;
  /**
   * As a standard decorator.
   * @typeParam Decorated - The method, whose type is kept.
   */
  <Decorated extends BatchMethod>(
    method: Decorated | MustBeBatch,
    context: { readonly kind: 'method' },
    ...none: []
  ): Decorated;
}

type BatchedSettings = Omit<ResistorLayer, 'name' | 'deadLetters'> & { key?: Callback };

function definition(): PolicyDefinition<BatchedSettings> {
  const { name, deadLetters, ...options } = RESISTOR_SCHEMA;
  return {
    name: 'batched',
    site: StatefulSite,
    options: { ...options, key: callback },
    streams: false,
    translate: translateOptions,
    create({ key, ...layer }, site) {
      const settings = settingsOf('slices', site.path, layer);
      const plan = planOf(settings, site.scope, site.name);
      const batcherOf = site.state({
        per: 'instance',
        key,
        create: () => new Batcher(settings, plan, site, !!key),
        update: (batcher) => batcher.update(settings, plan),
      });
      return {
        execute: (call, next) => refusableUntilStart(call, (inner) => batcherOf(inner).execute(inner, next)),
      };
    },
  };
}

/**
 * Merges concurrent calls of a method from an array to an array of the same length, and splits large ones. Each
 * caller gets its own slice. All callers of a singleton are merged unless `key` tells them apart.
 */
export const Batched = /* @__PURE__ */ defineBuiltIn<BatchedSettings, BatchedOptions>(
  /* @__PURE__ */ definition(),
) as unknown as (options?: BatchedOptions & Pick<DecoratorOptions, 'policy'>) => BatchedDecorator;
