// What a store needs to share throttles, bulkheads and circuits.

export * from '../core/queue/limit.js';
export * from '../core/queue/rate-store.js';
export { WaitQueue } from '../core/queue/wait-queue.js';
export type { Breaker, CircuitRules, Pass, PolicyStore, Tally, Verdict } from '../core/queue/store.js';
export type * from '../core/queue/slot-store.js';
export { WINDOW_STEPS } from './circuit-breaker/windows.js';
export { Circuit, CIRCUIT_MEMORY } from './circuit-breaker/circuit.js';
export { bulkheadPolicy } from './bulkhead/bulkhead.js';
export { ROUNDING, TIMER_LATENESS } from './throttle/ceiling.js';
