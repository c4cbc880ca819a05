import type { Store } from './core/scope/store.js';
import type { Listenable } from './core/support/emitter.js';
import type { ResilienceEvents } from './core/scope/events.js';
import { defaultScope } from './core/scope/scope.js';
import { SCOPE_SCHEMA } from './core/scope/settings.js';
import type { Snapshot } from './core/scope/snapshot.js';
import { setDefaultLogger, type FailureLogger } from './logger.js';
import { readOptions } from './options/schema.js';
import type { StackSections } from './policies/sections.js';
import type { BatchedOptions } from './resistor/batched.js';

/** Options for each decorator, under its name in lower camel case. Augment it to add the section of your own policy. */
export interface PolicySections extends StackSections {
  batched?: BatchedOptions;
}

/** The options of a scope: what `configure` takes, and `RetryModule.forRoot` builds on. */
export interface ScopeOptions {
  /** Options for every use of a decorator. They apply no decorator by themselves. */
  defaults?: PolicySections;
  /** Sets of options by name, for a decorator's `policy` option and for `@UsePolicy`. */
  policies?: Record<string, PolicySections | undefined>;
  /** Where policies with the `shared` option keep their state: `redisStore(client)`. */
  store?: Store | undefined;
  /** Makes every retry wait zero, for tests. */
  skipDelays?: boolean | string | undefined;
  /**
   * Makes a decorated call or a `createFetch` request inside a decorated method abort with that method, and inherit
   * its time limit and priority. It uses AsyncLocalStorage. Default: false.
   */
  propagate?: boolean | string | undefined;
  /** Where failures go that have no caller to reject, or `false` for nowhere. Default: the console. */
  logger?: FailureLogger | false;
}

/**
 * Replaces the options of everything that no Nest application has made, and resets its circuits and limits.
 * Listeners stay. Wrong options throw, and change nothing.
 */
export function configure(options?: ScopeOptions): void {
  const settings = readOptions(SCOPE_SCHEMA, options, 'configure:');
  defaultScope.configure(settings);
  setDefaultLogger(settings.logger);
}

/**
 * Lays new options over a policy that was named in `configure`, at once. Queued calls, usage and the state of
 * circuits are kept. Wrong options throw, and change nothing.
 */
export function updatePolicy(name: string, sections: PolicySections): void {
  defaultScope.updatePolicy(name, sections);
}

/** The events of everything that no Nest application has made. */
export const events: Listenable<ResilienceEvents> = /* @__PURE__ */ (() => defaultScope.events)();

/** The circuits, queues and Resistors of everything that no Nest application has made. */
export function snapshot(): Snapshot {
  return defaultScope.snapshot();
}
