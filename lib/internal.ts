// What the adapters need of the core beyond its public list. No entry point exposes this file.

export { firstCause } from './classify/causes.js';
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
export { ignore } from './core/call.js';
export { DEFAULT_QUEUE_BOUNDS, Gate } from './core/gate.js';
export type {
  Breaker,
  CircuitRules,
  Home,
  Pass,
  RateRules,
  SlotRules,
  Tally,
  Verdict,
} from './core/store.js';
export { Slots } from './policies/bulkhead/slots.js';
export { Circuit, CIRCUIT_MEMORY } from './policies/circuit-breaker/circuit.js';
export { pauseAskedBy, throttled } from './policies/throttle/rate-limit.js';
export { ROUNDING } from './policies/throttle/sliding-window.js';
export { ThrottleQueue } from './policies/throttle/throttle-queue.js';
export { detached } from './core/async-context.js';
export { layerOf } from './core/layer.js';
export { Place } from './core/place.js';
export { bulkheadPolicy } from './policies/bulkhead/bulkhead.js';
export { nextTurn } from './time/clock.js';
export { BatchQueue } from './resistor/batch-queue.js';
export { Engine } from './resistor/engine.js';
export { entryOf, recordsOf, submission, type Entry } from './resistor/entry.js';
export { translateOlderOptions } from './resistor/hisorange.js';
export { Ledger } from './resistor/ledger.js';
export { kindOf, RESISTOR_SCHEMA, settingsOf, type ResistorSettings } from './resistor/settings.js';
export { SinkWriter } from './resistor/sink-writer.js';
