export { DEFAULT_QUEUE_BOUNDS, WaitQueue } from '../core/queue/wait-queue.js';
export type {
  Breaker,
  CircuitRules,
  StateId,
  Pass,
  RateRules,
  SlotRules,
  Tally,
  Verdict,
} from '../core/queue/store.js';
export { Slots } from './bulkhead/slots.js';
export { Circuit, CIRCUIT_MEMORY } from './circuit-breaker/circuit.js';
export { bulkheadPolicy } from './bulkhead/bulkhead.js';
