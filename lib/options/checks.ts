import { duration } from './duration.js';
import { invalid } from './invalid.js';

/** Reads one option: gives the value to use, or throws an `OptionsError` that starts with `path`. */
export type Check<Value> = (value: unknown, path: string) => Value;

/** A function from a user's options, once it has been checked to be one. */
export type Callback = (this: unknown, ...args: readonly unknown[]) => unknown;

/** Options often come from the environment, where a number is text. */
function asNumber(value: unknown): number {
  if (typeof value === 'number') return value;
  return typeof value === 'string' && value.trim() !== '' ? Number(value) : NaN;
}

/** A whole number from `least` to `most`. With no `most`, it may be `Infinity`. */
export function wholeNumber(least: number, most = Infinity): Check<number> {
  const range = most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`;
  return (value, path) => {
    const read = asNumber(value);
    if (read >= least && read <= most && Math.floor(read) === read) return read;
    throw invalid(path, `a whole number ${range}`, value);
  };
}

/** A finite number from `least` to `most`. */
export function number(least: number, most = Infinity): Check<number> {
  const atLeast = least === -Infinity ? 'a number' : `a number of at least ${least}`;
  const expected = most === Infinity ? atLeast : `a number from ${least} to ${most}`;
  return (value, path) => {
    const read = asNumber(value);
    if (read >= least && read <= most && Number.isFinite(read)) return read;
    throw invalid(path, expected, value);
  };
}

/** A duration above zero. */
export function positiveDuration(value: unknown, path: string): number {
  const read = duration(value, path);
  if (read > 0) return read;
  throw invalid(path, 'a duration above 0', value, 'Infinity means never');
}

/** `true` or `false`, also as text. */
export function boolean(value: unknown, path: string): boolean {
  const read = typeof value === 'string' ? value.trim().toLowerCase() : value;
  if (read === true || read === 'true') return true;
  if (read === false || read === 'false') return false;
  throw invalid(path, 'true or false', value);
}

/** Text that is not empty. */
export function text(value: unknown, path: string): string {
  if (typeof value === 'string' && value !== '') return value;
  throw invalid(path, 'text that is not empty', value);
}

/** One of the given words. `orElse` names the other forms that the caller has already tried. */
export function oneOf<const Word extends string>(words: readonly Word[], orElse = ''): Check<Word> {
  return (value, path) => {
    if (words.includes(value as Word)) return value as Word;
    throw invalid(path, `one of ${words.map((word) => `'${word}'`).join(', ')}${orElse}`, value);
  };
}

/** A function. */
export function callback(value: unknown, path: string): Callback {
  if (typeof value === 'function') return value as Callback;
  throw invalid(path, 'a function', value);
}

/** An `AbortSignal`, from any realm. `null` counts as none. */
export function abortSignal(value: unknown, path: string): AbortSignal | undefined {
  if (value === null || value === undefined) return undefined;
  const signal = value as Partial<AbortSignal>;
  if (typeof signal.aborted === 'boolean' && typeof signal.addEventListener === 'function') {
    return signal as AbortSignal;
  }
  throw invalid(path, 'an AbortSignal', value);
}

/** Widens a check to take `false`, which switches the option off. */
export function orOff<Value>(check: Check<Value>): Check<Value | false> {
  return (value, path) =>
    value === false || (typeof value === 'string' && value.trim().toLowerCase() === 'false')
      ? false
      : check(value, path);
}
