import type { Link } from './causes.js';
import type { FailureKind } from './diagnosis.js';

/**
 * What a rule finds in one error. Besides the kinds, there are three finer answers:
 *
 * - `network`: unavailable, because a connection was refused, lost or timed out.
 * - `unusable`: unavailable, and not transient, such as a refused certificate.
 * - `steering`: not a failure, but an instruction to another library, such as BullMQ's `DelayedError`.
 */
export type Finding = FailureKind | 'network' | 'unusable' | 'steering';

/** Reads one error of a chain. It may throw, which counts as finding nothing. */
export type Rule = (link: Link) => Finding | undefined;

/** The codes, names or messages that stand for each finding. The first finding that matches wins. */
export type Table = Partial<Record<Finding, readonly (string | number | RegExp)[]>>;

/** Looks up the values in turn, and gives the finding for the first that the table has. */
export function lookUp(table: Table, ...values: unknown[]): Finding | undefined {
  for (const value of values) {
    // No code is this long, and messages have been shortened already.
    const isText = typeof value === 'string' && value.length < 5000;
    if (!value || (!isText && typeof value !== 'number')) continue;
    for (const finding in table) {
      for (const entry of table[finding as Finding]!) {
        if (typeof entry === 'object' ? isText && entry.test(value) : entry === value)
          return finding as Finding;
      }
    }
  }
  return undefined;
}
