import type { RateLimit } from '../../classify/rate-limits.js';
import type { ArgumentsFunction, KeyFunction } from '../../core/policy/policy.js';
import { DEFAULT_QUEUE_BOUNDS, type QueueBounds } from '../../core/queue/limit.js';
import type { MaybePromise } from '../../options/callbacks.js';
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
  type Check,
} from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import { invalid } from '../../options/invalid.js';
import { group, isRecord, type Schema } from '../../options/schema.js';
import { ORDER_SCHEMA, QUEUE_SCHEMA, type OrderSettings, type QueueOptions } from '../queue-options.js';
import type { SharedOption } from '../shared-option.js';

/** One limit of a throttle. */
export interface LimitOptions {
  /** The most calls that start in any stretch of `interval`. Default: 1, but each of `limits` must state it. */
  limit?: number | string | undefined;
  /** The length of that stretch. Default: 1 s. */
  interval?: Duration | undefined;
  /**
   * Makes the limit a bucket that holds this much, starts full, and refills at `limit` for each `interval`.
   * 1 spaces calls evenly. `false` turns a bucket from another layer of options back into a window.
   */
  burst?: number | string | false | undefined;
  /** How much of the limit a call uses, or a function of its arguments that says so. Default: 1. */
  weight?: number | string | ArgumentsFunction<number> | undefined;
  /**
   * What the call really used, from its result and arguments. `weight` is then an estimate, and the difference is
   * given back or owed. For a stream the result is its last item. A failure keeps its estimate.
   */
  actualWeight?: ArgumentsFunction<MaybePromise<number>> | undefined;
}

/** Reads the limits that a result or an error states. With `undefined`, its headers are read as usual. */
export type RateLimitReader = ArgumentsFunction<MaybePromise<RateLimit[] | undefined>>;

/** Options of `@Throttle`. */
export interface ThrottleOptions extends LimitOptions, QueueOptions, SharedOption {
  /** Several limits by name, in place of the one. A call takes from all of them in one step, or from none. */
  limits?: Record<string, LimitOptions | false | undefined> | undefined;
  /**
   * Follows the rate-limit headers of results and failures, and slows down when calls are rate-limited. `limit` is
   * then the ceiling. A function reads limits that are stated in another form. Default: false.
   */
  adapt?: boolean | string | RateLimitReader | undefined;
  /**
   * For a call over the limit: `'wait'` queues it, `'reject'` throws `ThrottledError`, and `'drop'` answers with the
   * result of the latest run, whoever made it. Default: `'wait'`.
   */
  mode?: 'wait' | 'reject' | 'drop';
  /** With `'drop'`: runs the last dropped call once there is room. Default: false. */
  trailing?: boolean | string | undefined;
  /** Gives each key a limit of its own. */
  key?: KeyFunction;
}

export interface LimitSettings {
  limit: number;
  interval: number;
  burst?: number | false;
  weight: number | Callback;
  actualWeight?: Callback;
}

export interface ThrottleSettings extends LimitSettings, QueueBounds, OrderSettings {
  limits?: Partial<Record<string, Partial<LimitSettings> | false>>;
  adapt: boolean | Callback;
  mode: 'wait' | 'reject' | 'drop';
  trailing: boolean;
  key?: Callback;
  shared?: string;
}

export const LIMIT_DEFAULTS: LimitSettings = { limit: 1, interval: 1000, weight: 1 };

export const THROTTLE_DEFAULTS: ThrottleSettings = /* @__PURE__ */ (() => ({
  ...DEFAULT_QUEUE_BOUNDS,
  ...LIMIT_DEFAULTS,
  adapt: false,
  mode: 'wait',
  trailing: false,
}))();

export const LIMIT_SCHEMA: Schema<LimitSettings> = /* @__PURE__ */ (() => ({
  limit: wholeNumber(1),
  interval: positiveDuration,
  burst: orOff(wholeNumber(1, Number.MAX_SAFE_INTEGER)),
  weight: orFunction(number(0)),
  actualWeight: callback,
}))();

export const THROTTLE_SCHEMA: Schema<ThrottleSettings> = /* @__PURE__ */ (() => ({
  ...LIMIT_SCHEMA,
  limits: readLimits,
  adapt: orFunction(boolean),
  mode: oneOf(['wait', 'reject', 'drop']),
  trailing: boolean,
  key: callback,
  shared: text,
  ...QUEUE_SCHEMA,
  ...ORDER_SCHEMA,
}))();

function orFunction<Value>(check: Check<Value>): Check<Value | Callback> {
  return (value, path) => (typeof value === 'function' ? (value as Callback) : check(value, path));
}

/** Layers of options merge name by name, and within a name field by field. */
function readLimits(value: unknown, path: string): ThrottleSettings['limits'] {
  if (!isRecord(value)) throw invalid(path, 'an object with a limit for each name', value);
  const names = Object.keys(value).map((name) => text(name, `${path}: a name`));
  const check = orOff(group(LIMIT_SCHEMA));
  return group(Object.fromEntries(names.map((name) => [name, check])))(value, path);
}
