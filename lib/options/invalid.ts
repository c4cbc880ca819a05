import { OptionsError } from '../errors.js';

const LONGEST_TEXT = 80;

/** A value as it is shown in a message: short, and on one line. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    const text = withoutLogin(value);
    return JSON.stringify(text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text);
  }
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : 'a list';
  return 'then' in value ? 'a promise' : 'an object';
}

/** A URL that was given in the wrong place must not bring its password into a log. */
function withoutLogin(text: string): string {
  const [start, end] = [text.indexOf('://'), text.lastIndexOf('@')];
  return start >= 0 && end > start ? `${text.slice(0, start)}://***${text.slice(end)}` : text;
}

/** The error for a wrong value: where it is, what belongs there, and what was found. */
export function invalid(path: string, expected: string, value: unknown, hint?: string): OptionsError {
  return new OptionsError(`${path} must be ${expected}, got ${show(value)}${hint ? `: ${hint}` : ''}`);
}

/** Advice for a name that is not known: the nearest known one, or else all of them. */
export function suggest(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'there are none';
  // Other packages write maxAttempts and delayMs.
  const bare = name.replace(/^max|Ms$/g, '').toLowerCase();
  if (known.includes(bare)) return `did you mean ${show(bare)}?`;
  const distances = known.map((candidate) => editDistance(name.toLowerCase(), candidate.toLowerCase()));
  const least = Math.min(...distances);
  return least <= Math.min(2, name.length / 2)
    ? `did you mean ${show(known[distances.indexOf(least)])}?`
    : `use one of ${known.join(', ')}`;
}

function editDistance(from: string, to: string): number {
  if (Math.abs(from.length - to.length) > 2) return Infinity;
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    const costs = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = above[column]! + (from[row] === to[column] ? 0 : 1);
      costs.push(Math.min(replace, above[column + 1]! + 1, costs[column]! + 1));
    }
    above = costs;
  }
  return above[to.length]!;
}
