// What the adapters need of the core beyond its public list. No entry point exposes this file.

export { firstCause } from './classify/causes.js';
export { checkClass } from './core/method/check-class.js';
export { hasDeclarations, watchDecoratedPrototypes } from './core/method/declarations.js';
export { wrapIn } from './core/method/wrap.js';
export { bindScope, scopeOf } from './core/scope/binding.js';
export { defaultScope, Scope } from './core/scope/scope.js';
export { SCOPE_SCHEMA, type ScopeSettings } from './core/scope/settings.js';
export { configureScope, eventsOf, snapshotOf, updatePolicyIn } from './core/scope/set-up.js';
export { createFetchIn } from './fetch/create-fetch.js';
export { abortSignal } from './options/checks.js';
export { invalid, show, suggest } from './options/invalid.js';
export { isRecord, mergeOptions, readOptions, type Schema } from './options/schema.js';
export { retryIn } from './policies/retry/functions.js';
export { now, Timer } from './time/clock.js';
export * from './resistor/for-adapters.js';
export { ignore } from './core/support/ignore.js';
export * from './policies/for-adapters.js';
export * from './policies/throttle/for-adapters.js';
export { detached } from './core/support/async-context.js';
export { buildPolicy } from './core/policy/build.js';
export { nextTurn } from './time/clock.js';
export { redactLogin } from './core/support/redact.js';
export { mergeSections, type NamedSections } from './core/scope/sections.js';
export { classBehind, instanceBehind, isReachable } from './core/support/identity.js';
export { allMistakes } from './options/all-mistakes.js';
