import type { ConnectionOptions } from 'bullmq';
import type { DeadLetter, Duration, ResistorOptions } from '../index.js';

/** Carries records that JSON would change. Every process of a queue needs the same one. */
export interface Codec<Item> {
  /** Gives a value that JSON carries unchanged. */
  encode(record: Item): unknown;
  /** Gives the record back. If it throws, the record stays in Redis for a process that can read it. */
  decode(stored: unknown): Item;
}

/** Options of a `DurableResistor` that has no worker. */
export interface ProducerOptions<Item = unknown> {
  /** A `redis://` URL, ioredis options, or a client of your own, which `close` leaves open. */
  connection: string | ConnectionOptions;
  /** Starts every key. Default: `'resistor-kit'`. */
  prefix?: string | undefined;
  /** The longest wait for Redis, in `push`, `close` and every other method. Default: 5 s. */
  redisTimeout?: Duration | undefined;
  /** Without it, a record that JSON would change is refused. */
  codec?: Codec<Item>;
  /** The most records in a job and in a batch. The worker always gets an array. Default: 100. */
  batchSize?: number | string | undefined;
  /** How large a batch may be. `size` and `maxWeight` also bound a job. */
  buffer?: ResistorOptions<Item>['buffer'];
  /** How many of this process's records may wait for Redis's answer. Default: 1,000,000. */
  capacity?: number | string | undefined;
  /** At capacity, a push is always refused. */
  overflow?: 'reject';
}

/** Options of `DurableResistor`. Those that it has from `Resistor` hold for each process alone. */
export interface DurableResistorOptions<Item = unknown>
  extends ProducerOptions<Item>, Omit<ResistorOptions<Item>, 'name' | 'overflow' | 'deadLetters'> {
  /** The most worker calls at once in all processes together. It needs a `store`. Default: no limit. */
  concurrency?: number | string | undefined;
  /** How long a consumer may be silent before its records are handed on. Default: 30 s. */
  lease?: Duration | undefined;
  /** A job whose lease ran out more often than this is dead-lettered, since it may crash consumers. Default: 10. */
  maxLostLeases?: number | string | undefined;
  /** Where the records go that could not be worked. */
  deadLetters?: {
    /** How many Redis holds. Beyond it the oldest is evicted. Default: no limit. */
    limit?: number | string | undefined;
    /** Gets a copy of those that die in this process, once Redis has them. `close` waits for it. */
    sink?(entries: DeadLetter<Item>[]): unknown;
  };
}
