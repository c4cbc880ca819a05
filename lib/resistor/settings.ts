import { OptionsError } from '../errors.js';
import {
  boolean,
  callback,
  number,
  oneOf,
  orOff,
  positiveDuration,
  text,
  wholeNumber,
  type Callback,
} from '../options/checks.js';
import { duration } from '../options/duration.js';
import { invalid } from '../options/invalid.js';
import { group, isRecord, mergeOptions, pathOf, readOptions, type Schema } from '../options/schema.js';
import { RETRY_SCHEMA, type RetrySettings } from '../policies/retry/options.js';
import { translateOlderOptions } from './hisorange.js';
import type { Strategy } from './strategies.js';

/** One layer of a Resistor's options, once checked. */
export interface ResistorLayer {
  name?: string;
  threads?: number;
  /** Never set, since `translateOptions` turns it into `buffer.size`. */
  batchSize?: number;
  buffer?: { size?: number; maxWeight?: number; weigh?: Callback };
  autoFlush?: { interval?: number } | false;
  limiter?: { level?: 'global' | 'thread'; strategy?: Strategy };
  retry?: Partial<RetrySettings & { policy: string }> | false;
  timeout?: number;
  perRecord?: boolean;
  bisect?: boolean;
  whenDown?: 'wait' | 'fail';
  capacity?: number;
  overflow?: 'reject' | 'drop-oldest';
  maxAge?: number;
  deadLetters?: { limit?: number; sink?: Callback };
}

/**
 * How the worker is called and its answer read: a `'batch'`, a single `'record'`, or a batch whose answer is cut into
 * `'slices'` that go to the callers of a `@Batched` method.
 */
export type WorkerKind = 'batch' | 'record' | 'slices';

/** All layers and defaults, merged. A bound that is off is `Infinity`. */
export interface ResistorSettings {
  readonly kind: WorkerKind;
  readonly threads: number;
  readonly size: number;
  readonly maxWeight: number;
  readonly weigh: Callback | undefined;
  readonly flushAfter: number;
  readonly strategy: Strategy | undefined;
  readonly limitEachThread: boolean;
  readonly retry: ResistorLayer['retry'];
  readonly timeout: number;
  readonly perRecord: boolean;
  readonly bisect: boolean;
  /** Unset, records wait only once the dead letters have reached their limit. */
  readonly whenDown: 'wait' | 'fail' | undefined;
  readonly capacity: number;
  readonly dropOldest: boolean;
  readonly maxAge: number;
  readonly deadLetterLimit: number;
  readonly sink: Callback | undefined;
}

export const DEFAULT_DEAD_LETTER_LIMIT = 10_000;

export const RESISTOR_SCHEMA: Schema<ResistorLayer> = /* @__PURE__ */ (() => ({
  name: text,
  threads: wholeNumber(1, 1_000_000),
  batchSize: wholeNumber(1),
  buffer: group({ size: wholeNumber(1), maxWeight: number(0), weigh: callback }),
  autoFlush: orOff(group({ interval: duration })),
  limiter: group({ level: oneOf(['global', 'thread']), strategy: readStrategy }),
  retry: orOff(readRetry),
  timeout: positiveDuration,
  perRecord: boolean,
  bisect: boolean,
  whenDown: oneOf(['wait', 'fail']),
  capacity: wholeNumber(1),
  overflow: oneOf(['reject', 'drop-oldest']),
  maxAge: positiveDuration,
  deadLetters: group({ limit: wholeNumber(0), sink: callback }),
}))();

/** Checks one layer of a Resistor's options. */
export function readResistorOptions(input: unknown, path: string): ResistorLayer {
  return readOptions(RESISTOR_SCHEMA, isRecord(input) ? translateOptions(input, path) : input, path);
}

/** Leaves one name for each option of a layer, so that a layer overrides another whichever name each has used. */
export function translateOptions(input: Record<string, unknown>, path: string): Record<string, unknown> {
  const { batchSize, ...options } = translateOlderOptions(input, path);
  const { buffer = {} } = options;
  if (batchSize === undefined || !isRecord(buffer)) return options;
  const size = RESISTOR_SCHEMA.batchSize(batchSize, pathOf(path, 'batchSize'));
  if (buffer.size === undefined) return { ...options, buffer: { ...buffer, size } };
  throw new OptionsError(
    `${pathOf(path, 'batchSize')} and buffer.size both set the size of a batch: give one`,
  );
}

/** Only the number 1 makes a worker take single records. The string `'1'`, as from the environment, must not. */
export function kindOf(options: unknown): WorkerKind {
  const buffer = (options as { buffer?: { size?: unknown } | false } | undefined)?.buffer;
  return buffer === false || buffer?.size === 1 ? 'record' : 'batch';
}

/** Merges the layers into the defaults, later ones winning, and checks the options that depend on one another. */
export function settingsOf(
  kind: WorkerKind,
  path: string,
  ...layers: (ResistorLayer | undefined)[]
): ResistorSettings {
  const merged = mergeOptions<ResistorLayer>(...layers);
  const { buffer = {}, autoFlush = {}, limiter = {}, deadLetters = {}, retry, capacity = 1_000_000 } = merged;
  const { perRecord = false, bisect = false } = merged;
  if ((buffer.maxWeight === undefined) !== (buffer.weigh === undefined)) {
    throw new OptionsError(`${pathOf(path, 'buffer')} has only one of maxWeight and weigh: give both`);
  }
  if (retry && retry.retryOnResult && (perRecord || kind === 'slices')) {
    const advice = 'answer with an Error for each record to retry, under perRecord';
    throw new OptionsError(
      `${pathOf(path, 'retry.retryOnResult')} cannot judge a list of results: ${advice}`,
    );
  }
  return {
    kind,
    threads: merged.threads ?? 10,
    // A batch that could never fill would only ever leave on the timer.
    size: Math.min(buffer.size ?? 100, capacity),
    maxWeight: buffer.maxWeight ?? Infinity,
    weigh: buffer.weigh,
    flushAfter: autoFlush ? (autoFlush.interval ?? (kind === 'slices' ? 0 : 1000)) : Infinity,
    strategy: limiter.strategy,
    limitEachThread: limiter.level === 'thread',
    retry,
    timeout: merged.timeout ?? Infinity,
    perRecord,
    bisect,
    whenDown: merged.whenDown ?? (merged.deadLetters ? 'fail' : undefined),
    capacity,
    dropOldest: merged.overflow === 'drop-oldest',
    maxAge: merged.maxAge ?? Infinity,
    deadLetterLimit: deadLetters.limit ?? DEFAULT_DEAD_LETTER_LIMIT,
    sink: deadLetters.sink,
  };
}

function readRetry(value: unknown, path: string): Partial<RetrySettings & { policy: string }> {
  const isOn = value === true || (typeof value === 'string' && value.trim().toLowerCase() === 'true');
  const options = isRecord(value) ? value : { attempts: isOn ? undefined : value };
  return group<RetrySettings & { policy: string }>({ ...RETRY_SCHEMA, policy: text })(options, path);
}

function readStrategy(value: unknown, path: string): Strategy {
  if (typeof (value as Partial<Strategy> | null)?.schedule === 'function') return value as Strategy;
  throw invalid(path, 'an object with a schedule method, such as new RateLimiterStrategy(…)', value);
}

/** Refuses options that would have to be ignored. */
export function refuseOptions(
  layer: ResistorLayer,
  names: (keyof ResistorLayer)[],
  path: string,
  why: string,
): void {
  const name = names.find((name) => layer[name] !== undefined);
  if (name) throw new OptionsError(`${pathOf(path, name)} has no meaning here, because ${why}: remove it`);
}
