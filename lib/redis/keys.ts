import type { StateId } from '../internal.js';

/** Changes when a release can no longer work beside an earlier one on the same keys. */
const FORMAT = 'v1';

/** What has a meaning in a key or in a pattern for SCAN, what does not print, and what UTF-8 cannot carry. */
const UNSAFE = /[%:#{}*?[\]\\\p{Cc}\p{Z}\p{Cs}]/gu;

/** The start of the keys of one limit or circuit. The braces keep them all in one slot of a Redis Cluster. */
export function stemOf(prefix: string, kind: string, { name, key }: StateId): string {
  // As in memory, the number 1 and the text '1' are two keys.
  const part = key === undefined ? '' : typeof key === 'number' ? `#${key}` : `:${escape(key)}`;
  return `${prefix}:${FORMAT}:${kind}:{${escape(name)}${part}}`;
}

/** Text that has no meaning in a key. */
export function escape(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0).toString(16).toUpperCase();
    return code.length <= 2 ? `%${code.padStart(2, '0')}` : `%u${code.padStart(4, '0')}`;
  });
}
