import type { PolicyName } from './core/policy/policy-names.js';
import type { Store } from './core/scope/store.js';
import type { Listenable } from './core/support/emitter.js';
import type { ResilienceEvents } from './core/scope/events.js';
import { defaultScope } from './core/scope/scope.js';
import { SCOPE_SCHEMA } from './core/scope/settings.js';
import type { Snapshot } from './core/scope/snapshot.js';
import { configureScope, eventsOf, snapshotOf, updatePolicyIn } from './core/scope/set-up.js';
import { setDefaultLogger, type FailureLogger } from './logger.js';
import { readOptions } from './options/schema.js';
import type { StackSections } from './policies/sections.js';
import type { BatchedOptions } from './resistor/batched.js';

type OrFalse<Sections> = { [Name in keyof Sections]: Sections[Name] | false };

/**
 * Options for each decorator, under its name in lower camel case. In a named policy, `false` switches a section off.
 * Augment it to add the section of your own policy.
 */
export interface PolicySections extends OrFalse<StackSections> {
  /** The options of `@Batched`. */
  batched?: BatchedOptions | false;
}

/** The options that `configure` takes for a process, and `RetryModule.forRoot` for a Nest application. */
export interface ScopeOptions {
  /** Options for every use of a decorator. They apply no decorator by themselves. */
  defaults?: PolicySections;
  /** Sets of options by name, for a decorator's `policy` option and for `@UsePolicy`. */
  policies?: Record<string, PolicySections | undefined>;
  /** Where policies with the `shared` option keep their state: `redisStore(client)`. */
  store?: Store | undefined;
  /** Makes every retry wait zero, for tests. */
  skipDelays?: boolean | string | undefined;
  /** For unit tests: decorators call straight through, and an unknown policy name is no error. Default: false. */
  disabled?: boolean | string | undefined;
  /**
   * Makes a decorated call or a `createFetch` request inside a decorated method abort with that method, and inherit
   * its time limit and priority. It uses AsyncLocalStorage. Default: false.
   */
  propagate?: boolean | string | undefined;
  /**
   * The events that go to the logger's `warn`: all, none, or these types. Default: those of circuits and outages,
   * or of outages alone where there is neither a `logger` nor a Nest application.
   */
  logEvents?: boolean | string | readonly (keyof ResilienceEvents)[] | undefined;
  /** Where warnings go, and failures that have no caller to reject, or `false` for nowhere. Default: the console. */
  logger?: FailureLogger | false;
}

/**
 * Replaces the options of the process, and resets its circuits and limits. The providers of a Nest application use
 * those of `RetryModule` instead. Listeners stay. Wrong options throw, and change nothing.
 */
export function configure(options?: ScopeOptions): void {
  const settings = readOptions(SCOPE_SCHEMA, options, 'configure:');
  configureScope(defaultScope, settings);
  setDefaultLogger(settings.logger);
}

/**
 * Lays new options over a policy that was named in `configure`, at once. Queued calls, usage and the state of
 * circuits are kept. Wrong options throw, and change nothing.
 */
export function updatePolicy(name: PolicyName, sections: PolicySections): void {
  updatePolicyIn(defaultScope, name, sections);
}

/** The events of the process. A Nest application has its own, in `RetryEvents`. */
export const events: Listenable<ResilienceEvents> = /* @__PURE__ */ eventsOf(defaultScope);

/** The circuits, queues and Resistors of the process. For those of a Nest application, use `RetryService`. */
export function snapshot(): Snapshot {
  return snapshotOf(defaultScope);
}
