import { OptionsError } from '../errors.js';
import { isThenable, type MaybePromise, type OptionFunction } from '../options/callbacks.js';
import type { Callback } from '../options/checks.js';
import { invalid } from '../options/invalid.js';
import { descendsFrom, someCause } from './causes.js';
import { statusOf } from './status.js';

/** A predicate, async or not; an error class; an error code; or an HTTP status. */
export type ErrorCondition<Context = unknown> =
  | OptionFunction<[error: unknown, context: Context], MaybePromise<unknown>>
  | (abstract new (...args: never[]) => object)
  | string
  | number;

/** One condition, or a list of which any may hold. Classes, codes and statuses are also looked for in causes. */
export type ErrorMatcher<Context = unknown> = ErrorCondition<Context> | readonly ErrorCondition<Context>[];

/** Checks an `ErrorMatcher`, and gives one predicate, which is async only when a part that it had to ask is. */
export function errorMatcher(value: unknown, path: string): Callback {
  if (!Array.isArray(value)) return errorCondition(value, path);
  return anyOf(Array.from(value, (condition, index) => errorCondition(condition, `${path}[${index}]`)));
}

/** Checks a predicate over results, or a list of predicates, values and HTTP statuses. */
export function resultMatcher(value: unknown, path: string): Callback {
  if (typeof value === 'function') return resultCondition(value, path);
  if (!Array.isArray(value)) {
    throw invalid(path, 'a function, or a list of functions, values and statuses', value);
  }
  return anyOf(Array.from(value, (wanted, index) => resultCondition(wanted, `${path}[${index}]`)));
}

function resultCondition(wanted: unknown, path: string): Callback {
  if (typeof wanted === 'function') {
    // Called as a predicate, `Error` would hold for every result, and repeat work that succeeded.
    if (isClass(wanted)) throw new OptionsError(`${path} is a class: write (result) => result instanceof …`);
    return wanted as Callback;
  }
  const hasStatus = (result: unknown): boolean => typeof result === 'object' && statusOf(result) === wanted;
  return (result) => Object.is(result, wanted) || (typeof wanted === 'number' && hasStatus(result));
}

function errorCondition(value: unknown, path: string): Callback {
  if (typeof value === 'function') return isClass(value) ? instanceOf(value) : (value as Callback);
  if (typeof value === 'string' && value.includes(',')) {
    throw invalid(path, 'one error code or HTTP status', value, 'give several as a list');
  }
  if (Number.isInteger(value) || (typeof value === 'string' && value.trim() !== '')) {
    return hasCode(String(value).trim());
  }
  throw invalid(path, 'a predicate, an error class, an error code, an HTTP status or a list of these', value);
}

function hasCode(code: string): Callback {
  const is = (field: unknown): boolean =>
    (typeof field === 'string' || typeof field === 'number') && `${field}` === code;
  return (error) =>
    is(error) ||
    is(statusOf(error)) ||
    someCause(error, (link) => [link.code, link.errorCode, link.errno].some(is));
}

function isClass(value: object): boolean {
  if (/^class\b/.test(Function.prototype.toString.call(value))) return true;
  // By name, because an error class from another realm does not descend from this realm's Error.
  for (
    let link = (value as { prototype?: object }).prototype;
    link;
    link = Object.getPrototypeOf(link) as object
  ) {
    if (link.constructor?.name === 'Error') return true;
  }
  return false;
}

function instanceOf(type: object & { name: string }): Callback {
  const isBuiltIn = (globalThis as Record<string, unknown>)[type.name] === type;
  const matches = (link: object): boolean =>
    link instanceof (type as ErrorConstructor) || (isBuiltIn && descendsFrom(link, type.name));
  return (error) => someCause(error, matches);
}

function anyOf(conditions: readonly Callback[]): Callback {
  return function (...args) {
    const from = (index: number): unknown => {
      if (index === conditions.length) return false;
      const holds = conditions[index]!.call(this, ...args);
      return isThenable(holds) ? holds.then((held) => held || from(index + 1)) : holds || from(index + 1);
    };
    return from(0);
  };
}
