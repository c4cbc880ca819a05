import {
  SCHEDULE_DEFAULTS,
  SCHEDULE_SCHEMA,
  type RetryContext,
  type Schedule,
  type ScheduleOptions,
} from '../../backoff/options.js';
import { errorMatcher, resultMatcher, type ErrorMatcher } from '../../classify/matcher.js';
import type { Call } from '../../core/call/call.js';
import type { PolicyDecorator } from '../../core/method/decorator.js';
import type { DecoratorOptions } from '../../core/method/define-policy.js';
import type { MaybePromise, OptionFunction } from '../../options/callbacks.js';
import {
  abortSignal,
  callback,
  number,
  oneOf,
  orOff,
  positiveDuration,
  wholeNumber,
  type Callback,
} from '../../options/checks.js';
import { duration, type Duration } from '../../options/duration.js';
import { group, type Schema } from '../../options/schema.js';

/** Whether a result calls for another attempt. */
export type ResultPredicate<Result = unknown> = OptionFunction<
  [result: Result, context: RetryContext<Result>],
  MaybePromise<unknown>
>;

/** Awaited before each wait. */
export type RetryHook<Result = unknown> = OptionFunction<
  [
    context: RetryContext<Result> & {
      /** The wait that is about to begin, in milliseconds. */
      readonly delay: number;
    },
  ],
  unknown
>;

/** A cap on retries as a share of all calls, so that an outage is not amplified. */
export interface RetryBudgetOptions {
  /** Retries allowed for each call of the last 10 s. Default: 0.2. */
  ratio?: number | string | undefined;
  /** Retries allowed each second however few calls there are. Default: 10. */
  minPerSecond?: number | string | undefined;
}

/** Options of `@Retry` and `retry`. */
export interface RetryOptions<Result = unknown> extends ScheduleOptions<Result> {
  /** Calls in all, the first included; `Infinity`; or a function of the call. Default: 3. */
  attempts?: number | string | ((call: Call) => number) | undefined;
  /** The failures to retry. Default: all but bugs, aborts, this library's refusals, HTTP 3xx and most 4xx. */
  retryOn?: ErrorMatcher<RetryContext<Result>>;
  /** Failures that are not retried, whatever `retryOn` says. */
  except?: ErrorMatcher<RetryContext<Result>>;
  /** The results to retry: a predicate, or a list of predicates, values and HTTP statuses. The last is returned. */
  retryOnResult?:
    | ResultPredicate<Result>
    | readonly (ResultPredicate<Result> | string | number | boolean | null | undefined)[];
  /** The failures that use up an attempt. Default: all. */
  countOn?: ErrorMatcher<RetryContext<Result>>;
  /** A bound on each attempt. */
  timeout?: Duration | undefined;
  /** A bound on the whole call. A wait that would pass it is not begun. */
  deadline?: Duration | undefined;
  /** The longest Retry-After that is waited for. A longer one ends the retrying. Default: 60 s. */
  maxRetryAfter?: Duration | undefined;
  /** A wait before the first attempt. */
  startAfter?: Duration | undefined;
  /** Caps retries as a share of recent calls. `{}` takes the defaults, and `false` lifts an inherited budget. */
  budget?: RetryBudgetOptions | false;
  /** `'once'` does not retry an error that an inner retry has just given up on. Default: `'each'`. */
  nested?: 'each' | 'once';
  /** Awaited before each wait. If it throws, that is logged. */
  onRetry?: RetryHook<Result>;
  /** Awaited once on giving up, unless the caller aborted. If it throws, that is logged. */
  onRejected?: OptionFunction<[context: RetryContext<Result>], unknown>;
  /** Ends the call at once, with the signal's reason. For a signal of each call's own, use `@Signal`. */
  signal?: AbortSignal | null | undefined;
}

/** Text that starts with a letter is no number. Text that the compiler does not know, as from the environment, may be. */
type NumberAsText<Text extends string> = Text extends `${infer First}${string}`
  ? Text extends 'Infinity'
    ? Text
    : Uppercase<First> extends Lowercase<First>
      ? Text
      : `Give a number of attempts, or write { policy: '${Text}' }`
  : Text;

/** The type of `Retry`. Its type parameters only serve the compiler's messages for two common mistakes. */
export type RetryFactory = <Text extends string = never, Max = unknown>(
  options?:
    | (RetryOptions &
        DecoratorOptions & {
          /** Not an option of `@Retry`: write `attempts`. */
          maxAttempts?: [Max] extends [number] ? 'Write attempts in place of maxAttempts' : Max;
        })
    | number
    | NumberAsText<Text>,
) => PolicyDecorator;

export interface RetrySettings extends Schedule {
  attempts: number | Callback;
  retryOn?: Callback;
  except?: Callback;
  retryOnResult?: Callback;
  countOn?: Callback;
  timeout: number;
  deadline: number;
  maxRetryAfter: number;
  startAfter: number;
  budget?: { ratio?: number; minPerSecond?: number } | false;
  nested: 'each' | 'once';
  onRetry?: Callback;
  onRejected?: Callback;
  signal?: AbortSignal;
}

export const RETRY_DEFAULTS: RetrySettings = /* @__PURE__ */ (() => ({
  ...SCHEDULE_DEFAULTS,
  attempts: 3,
  timeout: Infinity,
  deadline: Infinity,
  maxRetryAfter: 60_000,
  startAfter: 0,
  nested: 'each',
}))();

export const RETRY_SCHEMA: Schema<RetrySettings> = /* @__PURE__ */ (() => ({
  attempts: (value, path) =>
    typeof value === 'function' ? (value as Callback) : wholeNumber(1)(value, path),
  ...SCHEDULE_SCHEMA,
  retryOn: errorMatcher,
  except: errorMatcher,
  retryOnResult: resultMatcher,
  countOn: errorMatcher,
  timeout: positiveDuration,
  deadline: positiveDuration,
  maxRetryAfter: duration,
  startAfter: duration,
  budget: orOff(group({ ratio: number(0), minPerSecond: number(0) })),
  nested: oneOf(['each', 'once']),
  onRetry: callback,
  onRejected: callback,
  signal: abortSignal,
}))();
