import type { Key } from '../../core/policy/policy.js';
import { invalid } from '../../options/invalid.js';

/** Starts every key that is not an argument itself, so that the two kinds cannot meet. */
const ENCODED = '\0';

/** A key that is equal for equal primitive arguments. One text or number is its own key. */
export function argumentKey(args: readonly unknown[], signalIndex: number | undefined, path: string): Key {
  const values =
    signalIndex === undefined ? args : args.map((arg, index) => (index === signalIndex ? undefined : arg));
  const length = values.findLastIndex((value) => value !== undefined) + 1;
  const [first] = values;
  if (
    length === 1 &&
    (typeof first === 'number' || (typeof first === 'string' && !first.startsWith(ENCODED)))
  ) {
    return first;
  }

  let key = ENCODED;
  for (let index = 0; index < length; index++) {
    const value = values[index];
    if (Object(value) === value || typeof value === 'symbol') {
      throw invalid(`${path} has no key, so argument ${index}`, 'a primitive', value, 'add a key function');
    }
    const text = String(value);
    key += `${typeof value}:${text.length}:${text}`;
  }
  return key;
}
