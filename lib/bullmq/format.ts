// Everything that is written to Redis. Later releases must go on reading it: see docs/durable.md.

import { randomUUID } from 'node:crypto';
import type { JobsOptions } from 'bullmq';
import { OptionsError, type DeadLetter } from '../index.js';
import { isRecord, show } from '../internal.js';
import { copyOf, flawOf } from './json.js';
import type { Codec } from './options.js';
import { storedErrorOf, type StoredError } from './stored-error.js';

const FORMAT = 1;

/** The data of a job. */
export interface Payload {
  readonly v: typeof FORMAT;
  /** When the records were pushed, in milliseconds since 1970. */
  readonly at: number;
  readonly records: readonly unknown[];
  /** Set when a worker may have done some of them already. */
  readonly uncertain?: true;
}

/** The data of a dead letter's job. */
export interface StoredLetter extends Pick<DeadLetter, 'record' | 'attempts' | 'reason' | 'uncertain'> {
  readonly v: typeof FORMAT;
  readonly error: StoredError;
  readonly failedAt: number;
}

/** The braces keep both queues of a name in one slot of a Redis Cluster. */
export function namesOf(prefix: string, name: string): { prefix: string; records: string; dead: string } {
  const records = `{${encodeURIComponent(name)}}`;
  return { prefix: `${prefix}:v${FORMAT}`, records, dead: `${records}.dead` };
}

export function payloadOf(records: readonly unknown[], at = Date.now(), uncertain = false): Payload {
  return { v: FORMAT, at, records, ...(uncertain && { uncertain }) };
}

/** The arguments of `queue.add`. The id holds the number of records, so that counting them reads no payload. */
export function jobOf(
  payload: Payload,
  origin: string = randomUUID(),
  options?: JobsOptions,
): [string, Payload, JobsOptions] {
  return ['records', payload, { ...options, jobId: `${origin}_${payload.records.length}` }];
}

/** What is left of a job keeps its `origin`. An id of another form stands for one record. */
export function readJobId(id: string): { origin: string; count: number } {
  const [, origin = id, count = 1] = /^(.+)_(\d+)$/.exec(id) ?? [];
  return { origin, count: Number(count) };
}

/** Throws for what this release cannot read. */
export function readPayload(data: unknown): Payload {
  checkFormat(data);
  if (Array.isArray(data.records) && typeof data.at === 'number') return data as unknown as Payload;
  throw new Error('its payload lacks records or at');
}

/** A record as it is stored: a copy, so that nothing done to it after the push counts. */
export function encode(record: unknown, codec: Codec<unknown> | undefined, name: string): unknown {
  const value = codec ? codec.encode(record) : record;
  const flaw = flawOf(value);
  if (!flaw) return copyOf(value);
  const [subject, fix] = codec
    ? ['codec.encode(record)', 'encode it too']
    : ['record', 'convert it, or give a codec'];
  throw new OptionsError(`${name}: ${subject}${flaw.path} is ${flaw.what}, which JSON would change: ${fix}`);
}

/** From a copy, so that a worker that changes its record does not change the dead letter. */
export function decode(stored: unknown, codec: Codec<unknown> | undefined): unknown {
  return codec ? codec.decode(copyOf(stored)) : copyOf(stored);
}

export function storedLetterOf(letter: DeadLetter, record: unknown): StoredLetter {
  const { attempts, reason, uncertain } = letter;
  const error = storedErrorOf(letter.error);
  return { v: FORMAT, record, error, attempts, failedAt: letter.failedAt.getTime(), reason, uncertain };
}

/** Throws for what this release cannot read. */
export function readLetter(data: unknown, codec: Codec<unknown> | undefined): DeadLetter {
  checkFormat(data);
  const { record, error, attempts, failedAt, reason, uncertain } = data as unknown as StoredLetter;
  return {
    record: decode(record, codec),
    error: Object.assign(new Error(error.message), { stack: undefined }, error),
    attempts,
    failedAt: new Date(failedAt),
    reason,
    uncertain,
  };
}

function checkFormat(data: unknown): asserts data is Record<string, unknown> {
  const format = isRecord(data) ? data.v : undefined;
  if (format !== FORMAT) throw new Error(`its format is ${show(format)}, and this release reads ${FORMAT}`);
}
