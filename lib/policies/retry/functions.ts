import { CallNode } from '../../core/call/call-node.js';
import type { Call } from '../../core/call/call.js';
import { runAsContext, underContext } from '../../core/call/context.js';
import { invoker } from '../../core/method/invoke.js';
import { resolveOptions } from '../../core/policy/build.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import type { PolicyName } from '../../core/policy/policy-names.js';
import { defaultScope, type Scope } from '../../core/scope/scope.js';
import type { Site } from '../../core/policy/site.js';
import { OptionsError } from '../../errors.js';
import type { MaybePromise } from '../../options/callbacks.js';
import { callback, text } from '../../options/checks.js';
import { isRecord } from '../../options/schema.js';
import { now } from '../../time/clock.js';
import type { Attempt as RunAttempt } from './async-driver.js';
import { budgetByName } from './budget.js';
import type { RetryLoop } from './loop.js';
import type { RetryOptions, RetrySettings } from './options.js';
import { Retrier } from './retrier.js';
import { retryPolicy } from './retry.js';

/** What a retried function is given. */
export interface AttemptContext {
  /** Counts from 1. */
  readonly attempt: number;
  /** Fires when the caller aborts, or when this attempt or the whole call runs out of time. */
  readonly signal: AbortSignal;
  /** What the attempt before this one threw. */
  readonly lastError: unknown;
}

/** A function to retry. */
export type Retryable<Result> = (context: AttemptContext) => MaybePromise<Result>;

/** What the retry functions take beside the options of `@Retry`. */
export interface FunctionOptions {
  /** A named policy, whose `retry` section applies. */
  policy?: PolicyName | undefined;
  /** Stands for the call in events and messages. Calls of one name share a `budget`. Default: the function's name. */
  name?: string | undefined;
}

/** Options of `retry` and `tryRetry`. */
export interface RetryFunctionOptions<Result = unknown> extends RetryOptions<Result>, FunctionOptions {}

/** How a `tryRetry` ended. `value` is also set when `retryOnResult` refused the last result. */
export type RetryOutcome<Result> = (
  | {
      /** An attempt succeeded. */
      ok: true;
      /** Its result. */
      value: Result;
      /** There is none. */
      error: undefined;
    }
  | {
      /** No attempt succeeded. */
      ok: false;
      /** The last result, if `retryOnResult` refused it. */
      value: Result | undefined;
      /** The last failure. */
      error: unknown;
    }
) & {
  /** The failures so far, oldest first. */
  errors: readonly unknown[];
  /** How many attempts were made. */
  attempts: number;
  /** The milliseconds that it all took. */
  elapsed: number;
};

/** Calls `fn` until it succeeds, with growing waits, and rejects with its last failure. */
export function retry<Result>(
  fn: Retryable<Result>,
  options?: RetryFunctionOptions<Result> | number,
): Promise<Result> {
  return retryIn(defaultScope, fn, options);
}

/** Like `retry`, but gives the outcome instead of rejecting. Only wrong options reject. */
export async function tryRetry<Result>(
  fn: Retryable<Result>,
  options?: RetryFunctionOptions<Result> | number,
): Promise<RetryOutcome<Result>> {
  const run = prepare(defaultScope, fn, options, retryPolicy);
  const start = now();
  let loop: RetryLoop | undefined;
  const ending = await run((made) => (loop = made)).then(
    (value) => ({ ok: loop!.ok, value, error: undefined }),
    (error: unknown) => ({ ok: false, value: undefined, error }),
  );
  const counts = { errors: [...(loop?.errors ?? [])], attempts: loop?.attempts ?? 0, elapsed: now() - start };
  return { ...ending, ...counts } as RetryOutcome<Result>;
}

/** `retry`, in any scope, and with the defaults of a preset. */
export function retryIn<Result>(
  scope: Scope,
  fn: Retryable<Result>,
  options: unknown,
  definition = retryPolicy,
): Promise<Result> {
  // Not async, which would hand the caller another promise than the one that `underContext` marks as handled.
  try {
    return prepare(scope, fn, options, definition)() as Promise<Result>;
  } catch (error) {
    return Promise.reject(error);
  }
}

/** Makes the signal only if the function reads it. */
export class Attempt implements AttemptContext {
  readonly #call: Call;

  constructor(
    call: Call,
    readonly lastError: unknown,
    readonly attempt = call.attempt,
  ) {
    this.#call = call;
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }
}

function prepare(
  scope: Scope,
  fn: Retryable<unknown>,
  options: unknown,
  definition: PolicyDefinition<RetrySettings>,
): (onLoop?: (loop: RetryLoop) => void) => Promise<unknown> {
  const { settings, site, call } = setUp(scope, fn, options, definition);
  const attempt = (inner: Call, lastError: unknown): Promise<unknown> =>
    invoker(() => fn(new Attempt(inner, lastError)), undefined)(inner);
  const step: RunAttempt = scope.configuration.settings.propagate
    ? (inner, lastError) => runAsContext(inner, () => attempt(inner, lastError))
    : attempt;
  const retrier = new Retrier(settings, site, budgetByName(settings, site));
  return (onLoop) => underContext(call, () => retrier.run(call, step, { onLoop }));
}

/** Checks the arguments of a retry function, and makes its call. */
export function setUp(
  scope: Scope,
  fn: unknown,
  input: unknown,
  definition: PolicyDefinition<RetrySettings>,
): { settings: RetrySettings; site: Site; call: Call } {
  const ownName = callback(fn, 'retry: the first argument').name || 'anonymous';
  const { name = ownName, ...options } = isRecord(input) ? input : {};
  const target = { scope, name: text(name, `${ownName}: retry.name`) };
  if (options.returns !== undefined) {
    throw new OptionsError(
      `${target.name}: retry.returns is for decorators: retry a stream with wrap(fn, Retry(…))`,
    );
  }
  return {
    ...resolveOptions(target, definition, isRecord(input) ? options : input),
    call: new CallNode(target.name, undefined, []),
  };
}
