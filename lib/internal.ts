// What the adapters need of the core beyond its public list. No entry point exposes this file.

// For several adapters.
export { defaultScope, Scope } from './core/scope/scope.js';
export { ignore } from './core/support/ignore.js';
export { invalid, show, suggest } from './options/invalid.js';
export { isRecord, mergeOptions, readOptions, type Schema } from './options/schema.js';
export * from './resistor/for-adapters.js';
export { nextTurn, now, Timer } from './time/clock.js';

// For lib/nest.
export { checkClass } from './core/method/check-class.js';
export { hasDeclarations, watchDecoratedPrototypes } from './core/method/declarations.js';
export { wrapIn } from './core/method/wrap.js';
export { bindScope } from './core/scope/binding.js';
export { mergeSections, type NamedSections } from './core/scope/sections.js';
export { configureScope, eventsOf, snapshotOf, updatePolicyIn } from './core/scope/set-up.js';
export { SCOPE_SCHEMA, type ScopeSettings } from './core/scope/settings.js';
export { classBehind, instanceBehind, isReachable } from './core/support/identity.js';
export { createFetchIn } from './fetch/create-fetch.js';
export { allMistakes } from './options/all-mistakes.js';
export { abortSignal } from './options/checks.js';
export { retryIn } from './policies/retry/functions.js';

// For lib/redis and lib/bullmq.
export { buildPolicy } from './core/policy/build.js';
export { detached } from './core/support/async-context.js';
export { redactLogin } from './core/support/redact.js';
export * from './policies/for-adapters.js';

// For lib/otel.
export { firstCause } from './classify/causes.js';
