import type { Limiter, QueueBounds, StateId } from './limit.js';

/** What sizes a throttle. */
export interface RateRules extends QueueBounds {
  limit: number;
  interval: number;
}

/** How a store keeps a throttle. `path` starts the message about a rule that the store cannot keep. */
export type RateStore = (rules: RateRules, path: string) => (id: StateId) => Limiter;
