import type { KeyFunction } from '../../core/policy/policy.js';
import { boolean, callback, type Callback } from '../../options/checks.js';
import { duration, type Duration } from '../../options/duration.js';
import type { Schema } from '../../options/schema.js';

/** Options of `@Debounce`. */
export interface DebounceOptions {
  /** The quiet time that ends a burst. Default: 200 ms. */
  wait?: Duration | undefined;
  /** The longest that a steady flow of calls can put a run off. Default: for ever. */
  maxWait?: Duration | undefined;
  /** Runs the first call of a burst at once. Default: false. */
  leading?: boolean | string | undefined;
  /** Runs the last call of a burst when it ends. Default: true. */
  trailing?: boolean | string | undefined;
  /** Gives each key bursts of its own. Without it, all callers of an instance are merged. */
  key?: KeyFunction;
}

export interface DebounceSettings {
  wait: number;
  maxWait: number;
  leading: boolean;
  trailing: boolean;
  key?: Callback;
}

export const DEBOUNCE_DEFAULTS: DebounceSettings = {
  wait: 200,
  maxWait: Infinity,
  leading: false,
  trailing: true,
};

export const DEBOUNCE_SCHEMA: Schema<DebounceSettings> = {
  wait: duration,
  maxWait: duration,
  leading: boolean,
  trailing: boolean,
  key: callback,
};
