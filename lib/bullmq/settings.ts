import type { ConnectionOptions } from 'bullmq';
import { option, OptionsError } from '../index.js';
import {
  invalid,
  isRecord,
  kindOf,
  readOptions,
  RESISTOR_SCHEMA,
  settingsOf,
  translateOptions,
  type ResistorSettings,
} from '../internal.js';
import { readConnection } from './connection.js';
import { FleetSlots } from './fleet-slots.js';
import type { Codec } from './options.js';

/** A `DurableResistor`'s options, checked and with their defaults. */
export interface DurableSettings {
  readonly connection: ConnectionOptions;
  readonly prefix: string;
  readonly redisTimeout: number;
  readonly codec: Codec<unknown> | undefined;
  readonly capacity: number;
  readonly lease: number;
  readonly maxLostLeases: number;
  /** For the part that works records in this process. */
  readonly local: ResistorSettings;
  readonly sink: ResistorSettings['sink'];
}

const PRODUCER_OPTIONS = ['connection', 'prefix', 'redisTimeout', 'codec', 'buffer', 'capacity', 'overflow'];
const SHORTEST_LEASE = 100;
const DAY = 86_400_000;

/** Throws for an option that is wrong, or that would have to be ignored. */
export function readSettings(name: string, options: unknown, hasWorker: boolean): DurableSettings {
  const path = `${name}:`;
  const schema = {
    ...RESISTOR_SCHEMA,
    connection: (value: unknown, path: string) => readConnection(value, path, hasWorker),
    prefix: option.text,
    redisTimeout: durationFrom(1),
    codec: readCodec,
    concurrency: option.wholeNumber(1, 1_000_000),
    lease: durationFrom(SHORTEST_LEASE),
    maxLostLeases: option.wholeNumber(0),
  };
  const given = readOptions(schema, isRecord(options) ? translateOptions(options, path) : options, path);
  refuseUnusable(given, path, hasWorker);

  const {
    connection = schema.connection(undefined, `${path} connection`),
    prefix = 'resistor-kit',
    redisTimeout = 5000,
    codec,
    capacity = 1_000_000,
    concurrency,
    lease = 30_000,
    maxLostLeases = 10,
    ...layer
  } = given;
  // What a consumer holds is bounded by what it fetches, and must never be refused.
  const local = settingsOf(kindOf(options), path, layer, { capacity: Infinity });
  return {
    connection,
    prefix,
    redisTimeout,
    codec,
    capacity,
    lease,
    maxLostLeases,
    local: {
      ...local,
      threads: Math.min(local.threads, concurrency ?? Infinity),
      strategy: concurrency
        ? new FleetSlots(concurrency, `${prefix}:${encodeURIComponent(name)}`, local.strategy)
        : local.strategy,
      deadLetterLimit: layer.deadLetters?.limit ?? Infinity,
      sink: undefined,
    },
    sink: local.sink,
  };
}

function refuseUnusable(given: { name?: string; overflow?: string }, path: string, hasWorker: boolean): void {
  if (given.name !== undefined) {
    throw new OptionsError(
      `${path} name has no meaning here, because the first argument is the name: remove it`,
    );
  }
  if (given.overflow === 'drop-oldest') {
    throw invalid(`${path} overflow`, "'reject'", given.overflow, 'use maxAge to shed old records');
  }
  const unused = hasWorker ? undefined : Object.keys(given).find((key) => !PRODUCER_OPTIONS.includes(key));
  if (unused) {
    throw new OptionsError(`${path} ${unused} has no meaning without a worker: give it to the consumers`);
  }
}

function readCodec(value: unknown, path: string): Codec<unknown> {
  const codec = value as Partial<Codec<unknown>> | null;
  if (typeof codec?.encode === 'function' && typeof codec.decode === 'function')
    return codec as Codec<unknown>;
  throw invalid(path, 'an object with encode and decode', value);
}

/** In whole milliseconds, as Redis takes them. */
function durationFrom(least: number): (value: unknown, path: string) => number {
  return (value, path) => {
    const read = option.duration(value, path);
    if (read >= least && read <= DAY) return Math.ceil(read);
    throw invalid(path, `a duration from ${least} ms to 1 day`, value);
  };
}
