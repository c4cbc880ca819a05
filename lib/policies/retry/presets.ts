import type { RetryContext } from '../../backoff/options.js';
import type { ErrorMatcher } from '../../classify/matcher.js';
import { isConnectionErrorMessage, isNetworkError } from '../../classify/network.js';
import { isServerError } from '../../classify/status.js';
import type { PolicyFactory } from '../../core/method/define-policy.js';
import { decoratorOf, refuseExtraArguments } from '../../core/method/decorator.js';
import { applyPolicy } from '../../core/policy/applied-decorator.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import { defaultScope } from '../../core/scope/scope.js';
import { OptionsError } from '../../errors.js';
import type { OptionFunction } from '../../options/callbacks.js';
import { oneOf, type Callback } from '../../options/checks.js';
import type { Duration } from '../../options/duration.js';
import { retryIn, type FunctionOptions, type Retryable } from './functions.js';
import { RETRY_DEFAULTS, RETRY_SCHEMA, type RetryOptions, type RetrySettings } from './options.js';
import { retryPolicy } from './retry.js';

/** What was thrown, typed so that its usual fields can be read without a cast. */
export type CaughtError = (object | string | number) & {
  readonly [Field in 'name' | 'message' | 'code' | 'statusCode' | 'cause' | 'response']?: unknown;
};

/** The `onRetry` of a preset. Its `error` is undefined when a result is retried. */
export type PresetHook<Result = unknown> = OptionFunction<
  [
    context: RetryContext<Result> & {
      /** The wait that is about to begin, in milliseconds. */
      readonly delay: number;
      /** What the attempt threw. */
      readonly error: CaughtError;
    },
  ],
  unknown
>;

/** The options of `@Retry`, and their names in @apiratorjs/with-backoff. */
export interface PresetOptions<Result = unknown> extends RetryOptions<Result> {
  /** Another name for `attempts`. */
  maxAttempts?: number | string | undefined;
  /** Another name for `delay`. */
  delayMs?: Duration | undefined;
  /** Another name for `factor`. */
  delayFactor?: number | string | undefined;
  /** Another name for `retryOn`. */
  isRetryable?:
    | OptionFunction<[error: CaughtError, context: RetryContext<Result>], unknown>
    | Exclude<ErrorMatcher<RetryContext<Result>>, (...args: never[]) => unknown>
    // A predicate whose parameter is annotated with any other type.
    | CallableFunction;
  /** Awaited before each wait. If it throws, that is logged. */
  onRetry?: PresetHook<Result>;
  /** Another name for `backoff`, in which `'linear'` means the same wait each time. */
  strategy?: 'exponential' | 'linear';
}

/** Retries a function with the schedule of the presets. It takes options, a number of attempts, or an `onRetry` function. */
export type PresetFunction = <Result>(
  fn: Retryable<Result>,
  options?: (PresetOptions<Result> & FunctionOptions) | number | string | PresetHook<Result>,
) => Promise<Result>;

const ALIASES = {
  maxAttempts: 'attempts',
  delayMs: 'delay',
  delayFactor: 'factor',
  isRetryable: 'retryOn',
  strategy: 'backoff',
} as const;

function translate(options: Record<string, unknown>, path: string): Record<string, unknown> {
  const translated = { ...options };
  for (const [other, name] of Object.entries(ALIASES)) {
    const value = options[other];
    if (value === undefined) continue;
    if (options[name] !== undefined)
      throw new OptionsError(`${path}.${other} is another name for ${name}: give one`);
    // Checked here too, so that a message uses the name that the user wrote.
    (other === 'strategy' ? oneOf(['exponential', 'linear']) : RETRY_SCHEMA[name])(value, `${path}.${other}`);
    translated[name] = other === 'strategy' && value === 'linear' ? 'constant' : value;
    translated[other] = undefined;
  }
  return translated;
}

function preset(retryOn?: Callback): PolicyDefinition<RetrySettings> {
  return {
    ...retryPolicy,
    defaults: {
      ...RETRY_DEFAULTS,
      attempts: 6,
      delay: 20,
      factor: 4,
      jitter: 'none',
      maxDelay: Infinity,
      retryOn,
    },
    shorthand: undefined,
    expand: (value) => (typeof value === 'function' ? { onRetry: value } : { attempts: value }),
    translate,
    inherit: ({ retryOn, except, retryOnResult, ...rest }) => rest,
  };
}

function asDecorator(
  name: string,
  retryOn?: Callback,
): PolicyFactory<PresetOptions, number | string | PresetHook> {
  const definition = preset(retryOn);
  return (options, ...extra: unknown[]) => {
    refuseExtraArguments(name, extra);
    return decoratorOf(applyPolicy(definition, options), name);
  };
}

function asFunction(retryOn?: Callback): PresetFunction {
  const definition = preset(retryOn);
  return (fn, options) => retryIn(defaultScope, fn, options, definition);
}

/** Retries what `@Retry` does, in 6 attempts with waits of 20, 80, 320, 1280 and 5120 ms. */
export const WithBackoff = /* @__PURE__ */ asDecorator('WithBackoff');
/** `@WithBackoff` for network failures alone. */
export const WithNetworkBackoff = /* @__PURE__ */ asDecorator('WithNetworkBackoff', isNetworkError);
/** `@WithBackoff` for HTTP statuses of 500 and up alone. */
export const WithInternalServerErrorBackoff = /* @__PURE__ */ asDecorator(
  'WithInternalServerErrorBackoff',
  isServerError,
);
/** `@WithBackoff` for errors whose message tells of a lost connection alone. */
export const WithConnectionErrorMessageBackoff = /* @__PURE__ */ asDecorator(
  'WithConnectionErrorMessageBackoff',
  isConnectionErrorMessage,
);

/** `@WithBackoff` as a function. */
export const withBackoff = /* @__PURE__ */ asFunction();
/** `@WithNetworkBackoff` as a function. */
export const withNetworkBackoff = /* @__PURE__ */ asFunction(isNetworkError);
/** `@WithInternalServerErrorBackoff` as a function. */
export const withInternalServerErrorBackoff = /* @__PURE__ */ asFunction(isServerError);
/** `@WithConnectionErrorMessageBackoff` as a function. */
export const withConnectionErrorMessageBackoff = /* @__PURE__ */ asFunction(isConnectionErrorMessage);
