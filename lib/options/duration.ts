import { invalid, show } from './invalid.js';

/** Milliseconds, or text such as `'500'`, `'1.5s'`, `'2m 30s'` or `'PT30S'`. `Infinity` means never. */
export type Duration = number | string;

const UNITS: readonly (readonly [names: RegExp, milliseconds: number])[] = [
  [/^(ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];
const LONGEST_TEXT = 200;
const PLAIN_NUMBER = /^(\d+(\.\d+)?|\.\d+)$/;
const ISO_8601 = /^p([\d.]+d)?(?:t((?:[\d.]+[hms])+))?$/;
// Only the first number may start with its point: '1min.30sec' does not mean 0.3 seconds.
const PART = /(\d+(?:\.\d+)?|^\.\d+)\s*(\p{L}+)(?:\s*,)?\s*(?:and\s+)?/uy;

/** Reads a duration as milliseconds. Throws `OptionsError` for what is ambiguous, negative or unknown. */
export function parseDuration(value: Duration): number {
  return duration(value, 'The value');
}

/** Checks the duration at `path`, and gives it in milliseconds. */
export function duration(value: unknown, path: string): number {
  if (typeof value === 'number' && value >= 0) return value;
  const refuse = (cause?: string): never => {
    throw invalid(path, "a duration such as 500, '1.5s' or '2m 30s'", value, cause);
  };
  if (typeof value === 'number') return refuse(value < 0 ? 'it is negative' : undefined);
  if (typeof value !== 'string' || value.length > LONGEST_TEXT) return refuse();
  return readText(value.trim().toLowerCase(), refuse);
}

function readText(text: string, refuse: (cause?: string) => never): number {
  if (PLAIN_NUMBER.test(text)) return Number(text);
  if (text === 'infinity') return Infinity;
  if (text === '') return refuse('it is empty');
  if (text.startsWith('-')) return refuse('it is negative');
  if (/\d,\d/.test(text)) return refuse('a comma is ambiguous, so write 1500 or 1.5');
  if (!/^p[\dt]/.test(text)) return sumParts(text, refuse);

  const [, days = '', time = ''] = ISO_8601.exec(text) ?? [];
  return days + time
    ? sumParts(days + time, refuse)
    : refuse('ISO 8601 is read from days down, as in P1DT2H');
}

function sumParts(text: string, refuse: (cause?: string) => never): number {
  const seen = new Set<number>();
  let total = 0;
  for (let at = 0; at < text.length; at = PART.lastIndex) {
    PART.lastIndex = at;
    const [, amount, unit] = PART.exec(text) ?? refuse('each part needs a number and a unit');
    const [, size] =
      UNITS.find(([names]) => names.test(unit!)) ?? refuse(`${show(unit)} is not one of ms, s, m, h and d`);
    if (seen.has(size)) refuse(`the unit ${show(unit)} is there twice`);
    seen.add(size);
    total += Number(amount) * size;
  }
  // In binary floating point 1.1 × 1000 is a little over 1100.
  return Number(total.toPrecision(15));
}
