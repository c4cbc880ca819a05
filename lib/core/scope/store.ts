import { invalid } from '../../options/invalid.js';

/** Keeps the state of `shared` policies outside the process. `redisStore` makes one. */
export interface Store {
  /** What a call meets while the store is down: limits of this process alone, or a refusal. */
  readonly whenDown: 'local' | 'reject';
}

/** Checks the scope's `store` option. What passes is a `PolicyStore`. */
export function readStore(value: unknown, path: string): Store {
  if (typeof (value as { circuit?: unknown } | null)?.circuit === 'function') return value as Store;
  throw invalid(path, 'a store', value, "make one with redisStore(client) from 'resistor-kit/redis'");
}
