// What the adapters need of the core beyond its public list. No entry point exposes this file.

export { checkClass } from './core/method/check-class.js';
export { declarationsOf, watchDecoratedPrototypes } from './core/method/declarations.js';
export { wrapIn } from './core/method/wrap.js';
export { bindScope, scopeOf } from './core/scope/binding.js';
export { defaultScope, Scope } from './core/scope/scope.js';
export { SCOPE_SCHEMA, type ScopeSettings } from './core/scope/settings.js';
export { createFetchIn } from './fetch/create-fetch.js';
export { abortSignal } from './options/checks.js';
export { invalid, show, suggest } from './options/invalid.js';
export { isRecord, mergeOptions, readOptions, type Schema } from './options/schema.js';
export { retryIn } from './policies/retry/functions.js';
export { now, Timer } from './time/clock.js';
export { ADOPT, adoptResistor, createResistorIn } from './resistor/adoption.js';
export { readResistorOptions, type ResistorLayer } from './resistor/settings.js';
