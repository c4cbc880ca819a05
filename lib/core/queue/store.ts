import type { Call } from '../call/call.js';
import type { PolicyState } from '../policy/keyed-state.js';
import type { Store } from '../scope/store.js';
import type { StateId } from './limit.js';
import type { SlotStore } from './slot-store.js';
import type { RateStore } from './rate-store.js';

/** What a store does for the `shared` policies. */
export interface PolicyStore extends Store {
  readonly throttle: RateStore;
  readonly bulkhead: SlotStore;
  circuit(rules: CircuitRules): (id: StateId) => Breaker;
}

/** When a circuit opens and closes. A rule that is off is `Infinity`. */
export interface CircuitRules {
  readonly failureRate: number;
  /** How many calls the rate is taken over, unless there is a `windowMs`. */
  readonly window: number;
  readonly windowMs: number;
  readonly minimumCalls: number;
  readonly consecutiveFailures: number;
  readonly openFor: number;
  /** At least `openFor`. */
  readonly maxOpenFor: number;
  readonly probes: number;
}

/** What a call showed of the dependency. `'unknown'` is a call that was aborted or never reached it. */
export type Verdict = 'success' | 'failure' | 'unknown';

/** Counts the verdict on a call, by the ticket that let the call through. */
export interface Tally {
  settle(ticket: number, verdict: Verdict): void;
  /** Whether a probe failed because this very circuit refused a call that it made. If so, the next gets a place more. */
  makeRoomAfter(error: unknown): boolean;
}

/** What a shared circuit gives a call that it lets through. */
export interface Pass {
  readonly tally: Tally;
  readonly ticket: number;
}

/** One key of a shared circuit breaker. */
export interface Breaker extends PolicyState {
  /** Lets a call through, or rejects with the refusal. */
  admit(call: Call): Promise<Pass>;
  /** Takes new rules, and keeps its state. */
  update(rules: CircuitRules): void;
}
