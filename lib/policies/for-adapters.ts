export * from '../core/queue/limit.js';
export type * from '../core/queue/rate-store.js';
export { WaitQueue } from '../core/queue/wait-queue.js';
export type { Breaker, CircuitRules, Pass, SlotRules, Tally, Verdict } from '../core/queue/store.js';
export { Slots } from './bulkhead/slots.js';
export { Circuit, CIRCUIT_MEMORY } from './circuit-breaker/circuit.js';
export { bulkheadPolicy } from './bulkhead/bulkhead.js';
export type { PolicyStore } from '../core/queue/store.js';
