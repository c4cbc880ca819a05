import { option, type Duration, type Store } from '../index.js';
import { invalid, readOptions, type PolicyStore, type StateId } from '../internal.js';
import { driverOf, type RedisClient } from './client.js';
import { Connection } from './connection.js';
import { Exchange } from './exchange.js';
import { stemOf } from './keys.js';
import { LONGEST_LIFE } from './scripts/script.js';
import { SharedCircuit } from './shared-circuit.js';
import { SharedSlots } from './shared-slots.js';
import { SharedThrottle } from './shared-throttle.js';

/** Options of `redisStore`. */
export interface RedisStoreOptions {
  /** The start of every key, and the `name` of the store's events. Default: `'resistor-kit'`. */
  prefix?: string | undefined;
  /** How long Redis may take to connect and answer before it counts as down. Default: 1 s. */
  timeout?: Duration | undefined;
  /** While Redis is down, `'local'` gives each process the whole limit, and `'reject'` refuses. Default: `'local'`. */
  whenDown?: 'local' | 'reject';
  /** How long the bulkhead slots of a process that has died stay taken. Default: 10 s. */
  lease?: Duration | undefined;
}

/**
 * A store for the `store` option of `configure` or `RetryModule`. It keeps every `shared` limit and circuit in Redis.
 * The client stays yours: connect it, listen for its errors, and close it.
 */
export function redisStore(client: RedisClient, options?: RedisStoreOptions): Store {
  const driver = driverOf(client);
  const schema = {
    prefix: readPrefix,
    timeout: boundedDuration,
    whenDown: option.oneOf(['local', 'reject']),
    lease: boundedDuration,
  };
  const settings = readOptions(schema, options, 'redisStore:');
  const { prefix = 'resistor-kit', timeout = 1000, whenDown = 'local', lease = 10_000 } = settings;
  const connection = new Connection(new Exchange(driver, timeout), prefix, whenDown);

  const register = (kind: string, id: StateId): string => {
    connection.reportTo(id.scope);
    return stemOf(prefix, kind, id);
  };

  const store: PolicyStore = {
    whenDown,
    throttle(rules, path) {
      for (const { name, interval } of rules.limits) {
        boundedDuration(interval, `${path}${name && `.limits.${name}`}.interval of a shared throttle`);
      }
      return (id, local, queue) =>
        new SharedThrottle(rules, local, queue, { id, connection, stem: register('throttle', id), lease });
    },
    bulkhead: (id, local, queue) =>
      new SharedSlots(id, local, queue, connection, register('bulkhead', id), lease),
    circuit: (rules) => (id) => new SharedCircuit(rules, id, connection, register('circuit', id)),
  };
  return store;
}

function readPrefix(value: unknown, path: string): string {
  const prefix = option.text(value, path);
  if (!/[{}]/.test(prefix)) return prefix;
  throw invalid(path, 'text without braces', value, 'they would choose the slot in a Redis Cluster');
}

/** Every key expires and no call hangs, so nothing here can be `Infinity`. */
function boundedDuration(value: unknown, path: string): number {
  const length = option.duration(value, path);
  if (length > 0 && length <= LONGEST_LIFE) return length;
  throw invalid(path, 'a duration above 0 and of at most 365 days', value);
}
