import { errorMatcher, type ErrorMatcher } from '../../classify/matcher.js';
import type { Call } from '../../core/call/call.js';
import { runAsContext } from '../../core/call/context.js';
import { defineBuiltIn } from '../../core/method/define-policy.js';
import { substituteInvoker } from '../../core/method/invoke.js';
import type { PolicyDefinition } from '../../core/policy/definition.js';
import type { Policy } from '../../core/policy/policy.js';
import type { Site } from '../../core/policy/site.js';
import { CancelledError, OptionsError } from '../../errors.js';
import type { OptionFunction } from '../../options/callbacks.js';
import type { Callback } from '../../options/checks.js';
import { invalid, show } from '../../options/invalid.js';

/** Answers in place of the method, given its failure and its arguments. Annotate the arguments. */
export type FallbackFunction = OptionFunction<[error: unknown, ...args: never[]], unknown>;

/** Options of `@Fallback`. Give `use` or `value`. */
export interface FallbackOptions {
  /** A function, or the name of a method of the same object, that takes the error and then the arguments. */
  use?: FallbackFunction | string | undefined;
  /** A fixed answer. */
  value?: unknown;
  /** The failures to answer for. Default: all but `OptionsError` and `CancelledError`. The caller's abort never is. */
  when?: ErrorMatcher<Call>;
}

interface FallbackSettings {
  use?: Callback | string;
  value?: unknown;
  when?: Callback;
}

export const fallbackPolicy: PolicyDefinition<FallbackSettings> = {
  name: 'fallback',
  options: { use: readUse, value: (value) => value, when: errorMatcher },
  shorthand: 'use',
  // As one option, either form replaces the other in a lower layer. A fetch needs to know `value` too.
  translate({ value, ...options }, path) {
    if (value === undefined) return options;
    if (options.use !== undefined) throw new OptionsError(`${path} has both use and value: give one`);
    return { ...options, value, use: () => value };
  },
  create: createFallback,
};

/** Answers a failed call with something else: `@Fallback((error, id) => …)`, a method's name, or `{ value }`. */
export const Fallback = /* @__PURE__ */ defineBuiltIn<
  FallbackSettings,
  FallbackOptions,
  FallbackFunction | string
>(fallbackPolicy);

function createFallback({ use, when = fallsBackByDefault }: FallbackSettings, site: Site): Policy {
  const answer = fallbackFunctionOf(use, site);
  const { propagate } = site.scope.configuration.settings;

  const recover = async (call: Call, error: unknown): Promise<unknown> => {
    const applies = !call.aborted && !call.stream?.emitted && (await when.call(call.instance, error, call));
    if (!applies || call.aborted) throw error;
    site.emit('fallback', { error });
    // Called as the method is, so that it too gets a signal that fires on a timeout, and may give a stream.
    const substitute = (...args: unknown[]): unknown => answer.call(call.instance, error, ...args);
    const invoke = substituteInvoker(substitute, site.method?.signalIndex);
    return propagate ? runAsContext(call, invoke) : invoke(call);
  };
  return { execute: (call, next) => next(call).then(undefined, (error) => recover(call, error)) };
}

function fallsBackByDefault(error: unknown): boolean {
  return !(error instanceof OptionsError || error instanceof CancelledError);
}

function readUse(value: unknown, path: string): Callback | string {
  if (typeof value === 'function' || (typeof value === 'string' && value !== ''))
    return value as Callback | string;
  throw invalid(path, 'a function or the name of a method', value, 'for a fixed answer, write { value }');
}

function fallbackFunctionOf(use: FallbackSettings['use'], { name, path, method }: Site): Callback {
  if (typeof use === 'function') return use;
  if (use === undefined) {
    throw new OptionsError(`${path} needs use or value. To answer with nothing, write use: () => undefined`);
  }
  if (typeof (method?.holder as Record<string, unknown> | undefined)?.[use] !== 'function') {
    throw new OptionsError(
      `${path}.use names ${show(use)}, which is not a method of the same class: give one, or a function`,
    );
  }
  if (name.endsWith(`.${use}`)) {
    throw new OptionsError(
      `${path}.use names the method itself, which would never end: to call it again, use @Retry`,
    );
  }
  return function (...args) {
    return (this as Record<string, Callback>)[use]!(...args);
  };
}
