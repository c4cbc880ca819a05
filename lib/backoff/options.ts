import type { OptionFunction } from '../options/callbacks.js';
import { number, oneOf, type Callback } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { invalid } from '../options/invalid.js';
import type { Schema } from '../options/schema.js';

/** What every callback of a retry is given. */
export interface RetryContext<Result = unknown> {
  /** The attempt that has just ended, from 1. */
  readonly attempt: number;
  /** What it threw, if it failed. */
  readonly error: unknown;
  /** What it returned, if it did not. */
  readonly result: Result | undefined;
  /** The failures so far, oldest first. The last 100 are kept. */
  readonly errors: readonly unknown[];
  /** The arguments of the call. */
  readonly args: readonly unknown[];
  /** The wait before this attempt, in milliseconds. The first has none. */
  readonly previousDelay: number | undefined;
  /** The wait before the next attempt, once it is known. */
  readonly delay?: number;
}

const CURVES = ['exponential', 'linear', 'fibonacci', 'constant'] as const;
const JITTERS = ['none', 'full', 'equal', 'decorrelated'] as const;

/** How waits grow. */
export type Curve = 'exponential' | 'linear' | 'fibonacci' | 'constant';
/** How waits are spread. */
export type Jitter = 'none' | 'full' | 'equal' | 'decorrelated';

/** The waits between attempts. */
export interface ScheduleOptions<Result = unknown> {
  /** The first wait. Default: 200 ms. */
  delay?: Duration | undefined;
  /** How much an exponential wait grows each time. Default: 2. */
  factor?: number | string | undefined;
  /** A curve, a list of waits whose last one repeats, or a function that gives each. Default: `'exponential'`. */
  backoff?:
    Curve | readonly Duration[] | OptionFunction<[context: RetryContext<Result>], Duration> | undefined;
  /** No computed wait is longer. Default: 30 s, or `delay` if that is larger; none for a list or function. */
  maxDelay?: Duration | undefined;
  /** A fraction (0.2 is ±20%), a named spread, or a function of the wait. Default: 0.2; none for a list or function. */
  jitter?: number | Jitter | (string & {}) | ((delay: number) => number);
}

export interface Schedule {
  delay: number;
  factor: number;
  backoff: Curve | readonly number[] | Callback;
  maxDelay?: number;
  jitter?: number | Jitter | Callback;
}

export const SCHEDULE_DEFAULTS: Schedule = { delay: 200, factor: 2, backoff: 'exponential' };

export const SCHEDULE_SCHEMA: Schema<Schedule> = {
  delay: duration,
  factor: /* @__PURE__ */ number(1),
  backoff: readBackoff,
  maxDelay: duration,
  jitter: readJitter,
};

function readBackoff(value: unknown, path: string): Schedule['backoff'] {
  if (typeof value === 'function') return value as Callback;
  if (!Array.isArray(value)) return oneOf(CURVES, ', a list of durations or a function')(value, path);
  if (value.length === 0) throw invalid(path, 'a list of at least one duration', value);
  return Array.from(value, (wait, index) => duration(wait, `${path}[${index}]`));
}

function readJitter(value: unknown, path: string): Schedule['jitter'] {
  if (typeof value === 'function') return value as Callback;
  const isNumeric = typeof value === 'number' || (typeof value === 'string' && /^\s*-?[\d.]/.test(value));
  return (isNumeric ? number(0, 1) : oneOf(JITTERS, ', a fraction from 0 to 1 or a function'))(value, path);
}
