import { invalid } from '../../options/invalid.js';
import type { Call } from '../call/call.js';
import type { QueueBounds } from './wait-queue.js';
import type { PolicyState } from '../policy/keyed-state.js';
import type { Key, Next } from '../policy/policy.js';
import type { Scope } from '../scope/scope.js';

/** Keeps the state of `shared` policies outside the process. `redisStore` makes one. */
export interface Store {
  /** What a call meets while the store is down: limits of this process alone, or a refusal. */
  readonly whenDown: 'local' | 'reject';
  /** `path` starts the message about a rule that the store cannot keep. @internal */
  throttle(rules: RateRules, path: string): (id: StateId) => Limiter;
  /** @internal */
  bulkhead(rules: SlotRules): (id: StateId) => Limiter;
  /** @internal */
  circuit(rules: CircuitRules): (id: StateId) => Breaker;
}

/** Whose state it is. `name` is the method, the named policy or the `shared` name. */
export interface StateId {
  readonly scope: Scope;
  readonly name: string;
  readonly key: Key | undefined;
}

/** What sizes a throttle. */
export interface RateRules extends QueueBounds {
  limit: number;
  interval: number;
}

/** What sizes a bulkhead. */
export interface SlotRules extends QueueBounds {
  concurrency: number;
}

/** When a circuit opens and closes. A rule that is off is `Infinity`. */
export type CircuitRules = Readonly<
  Record<'failureRate' | 'window' | 'minimumCalls' | 'consecutiveFailures' | 'openFor' | 'probes', number>
>;

/** One key of a throttle or a bulkhead. */
export interface Limiter extends PolicyState {
  /** Runs the call when there is room. Without `mayWait`, it is refused unless there is room now. */
  enter(call: Call, next: Next, weight: number, mayWait: boolean): Promise<unknown>;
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
}

/** Checks the scope's `store` option. */
export function readStore(value: unknown, path: string): Store {
  if (typeof (value as Partial<Store> | null)?.circuit === 'function') return value as Store;
  throw invalid(path, 'a store', value, "make one with redisStore(client) from 'resistor-kit/redis'");
}
