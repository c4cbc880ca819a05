import { DEFAULT_QUEUE_BOUNDS, type QueueBounds } from '../../core/queue/wait-queue.js';
import type { KeyFunction } from '../../core/policy/policy.js';
import {
  boolean,
  callback,
  number,
  oneOf,
  positiveDuration,
  text,
  wholeNumber,
  type Callback,
} from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import type { Schema } from '../../options/schema.js';
import { QUEUE_SCHEMA, type QueueOptions } from '../queue-options.js';
import type { SharedOption } from '../shared-option.js';

/** Options of `@Throttle`. */
export interface ThrottleOptions extends QueueOptions, SharedOption {
  /** The most calls that start in any stretch of `interval`. Default: 1. */
  limit?: number | string | undefined;
  /** The length of that stretch. Default: 1 s. */
  interval?: Duration | undefined;
  /**
   * For a call over the limit: `'wait'` queues it, `'reject'` throws `ThrottledError`, and `'drop'` answers with the
   * result of the latest run, whoever made it. Default: `'wait'`.
   */
  mode?: 'wait' | 'reject' | 'drop';
  /** With `'drop'`: runs the last dropped call once there is room. Default: false. */
  trailing?: boolean | string | undefined;
  /** How much of the limit a call uses, or a function of its arguments that says so. Default: 1. */
  weight?: number | string | ((...args: never[]) => number) | undefined;
  /** Gives each key a limit of its own. */
  key?: KeyFunction;
}

export interface ThrottleSettings extends QueueBounds {
  limit: number;
  interval: number;
  mode: 'wait' | 'reject' | 'drop';
  trailing: boolean;
  weight: number | Callback;
  key?: Callback;
  shared?: string;
}

export const THROTTLE_DEFAULTS: ThrottleSettings = /* @__PURE__ */ (() => ({
  ...DEFAULT_QUEUE_BOUNDS,
  limit: 1,
  interval: 1000,
  mode: 'wait',
  trailing: false,
  weight: 1,
}))();

export const THROTTLE_SCHEMA: Schema<ThrottleSettings> = /* @__PURE__ */ (() => ({
  limit: wholeNumber(1),
  interval: positiveDuration,
  mode: oneOf(['wait', 'reject', 'drop']),
  trailing: boolean,
  weight: (value, path) => (typeof value === 'function' ? (value as Callback) : number(0)(value, path)),
  key: callback,
  shared: text,
  ...QUEUE_SCHEMA,
}))();
