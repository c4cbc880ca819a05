// What the failure of a record means for retrying it.

import type { RetryContext } from '../../backoff/options.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import { isRetryableByDefault } from '../../classify/retryable.js';
import { isTransientError } from '../../classify/transient.js';
import { CallNode } from '../../core/call/call-node.js';
import { endsRetrying, recordVerdict, verdictSince } from '../../core/call/no-retry.js';
import { NonRetryableError } from '../../errors.js';
import type { RetrySettings } from '../../policies/retry/options.js';
import { hasReadAStream } from '../../policies/retry/used-up-arguments.js';
import { byError, type Entry } from './entry.js';

/** `began` is the `moment()` at which the worker call began. `record` is what the worker got. */
export function noteFailure(entry: Entry, record: unknown, error: unknown, began: number): void {
  const isFinal = error instanceof NonRetryableError;
  entry.error = isFinal && error.cause !== undefined ? error.cause : error;
  entry.verdict = isFinal || hasReadStream(record) ? 'final' : verdictSince(error, began);
  // For a retry around `submit`, which sees only the cause.
  if (isFinal) recordVerdict(entry.error, 'final', began);
}

/** Whether the record may not be tried again, whatever `retryOn` says. */
function forbidsRetry({ verdict, error }: Entry, retry: RetrySettings): boolean {
  return endsRetrying(verdict, retry.nested) || (retryAfterOf(error) ?? 0) > retry.maxRetryAfter;
}

/** The failure that stands for several: of those that may be retried, the one that asks for the longest wait. */
export function leadingFailure(failed: readonly Entry[], retry: RetrySettings | undefined): unknown {
  const distinct = [...new Map(failed.map((entry) => [entry.error, entry])).values()];
  const retryable = distinct.filter((entry) => !retry || !forbidsRetry(entry, retry));
  const errors = (retryable.length > 0 ? retryable : distinct).map((entry) => entry.error);
  const waits = errors.map((error) => retryAfterOf(error) ?? 0);
  return errors[waits.indexOf(waits.reduce((longest, wait) => Math.max(longest, wait)))];
}

/** The records that may not be retried, each judged by its own failure. */
export async function notRetryableAmong<Item>(
  failed: readonly Entry<Item>[],
  retry: RetrySettings,
  { context, instance, onlyTransient }: { context: RetryContext; instance: unknown; onlyTransient: boolean },
): Promise<Entry<Item>[]> {
  const { retryOn = isRetryableByDefault, except } = retry;
  const notRetryable: Entry<Item>[][] = [];
  for (const [error, entries] of byError(failed)) {
    const about = { ...context, error };
    const isRuledOut =
      forbidsRetry(entries.find(({ verdict }) => verdict !== 'final') ?? entries[0]!, retry) ||
      (onlyTransient && !isTransientError(error)) ||
      (await except?.call(instance, error, about)) ||
      !(await retryOn.call(instance, error, about));
    notRetryable.push(isRuledOut ? entries : entries.filter(({ verdict }) => verdict === 'final'));
  }
  return notRetryable.flat();
}

/** Whether the record is a stream, or holds one, that has been read. A request was read before it was pushed. */
function hasReadStream(record: unknown): boolean {
  if (typeof record !== 'object' || record === null || 'httpVersion' in record) return false;
  return hasReadAStream(new CallNode('', undefined, [record]), []);
}
