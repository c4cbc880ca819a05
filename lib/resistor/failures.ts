// What the failure of a record means for retrying it, and for splitting its batch.

import { retryAfterOf } from '../classify/retry-after.js';
import { isTransientError } from '../classify/transient.js';
import { endsRetrying, recordVerdict, verdictSince } from '../core/call/no-retry.js';
import { CircuitOpenError, ClosedError, NonRetryableError, QueueFullError } from '../errors.js';
import type { RetrySettings } from '../policies/retry/options.js';
import type { Entry } from './entry.js';

/** `mark` is `moment()` as of the start of the worker call. */
export function noteFailure(entry: Entry, error: unknown, mark: number): void {
  const isFinal = error instanceof NonRetryableError;
  entry.error = isFinal && error.cause !== undefined ? error.cause : error;
  entry.verdict = isFinal ? 'final' : verdictSince(error, mark);
  // For a retry around `submit`, which sees only the cause.
  if (isFinal) recordVerdict(entry.error, 'final', mark);
}

/** Whether the record may not be tried again, whatever `retryOn` says. */
export function isPastRetrying({ verdict, error }: Entry, retry: RetrySettings): boolean {
  return endsRetrying(verdict, retry.nested) || (retryAfterOf(error) ?? 0) > retry.maxRetryAfter;
}

/** The failure that stands for several: of those that may be retried, the one that asks for the longest wait. */
export function leadingFailure(failed: readonly Entry[], retry: RetrySettings | undefined): unknown {
  const distinct = [...new Map(failed.map((entry) => [entry.error, entry])).values()];
  const retryable = distinct.filter((entry) => !retry || !isPastRetrying(entry, retry));
  const errors = (retryable.length > 0 ? retryable : distinct).map((entry) => entry.error);
  const waits = errors.map((error) => retryAfterOf(error) ?? 0);
  return errors[waits.indexOf(waits.reduce((longest, wait) => Math.max(longest, wait)))];
}

/** Whether some records of the batch may be to blame, where an outage or a refusal would meet any batch. */
export function isAboutRecords(error: unknown): boolean {
  const isRefusal = [CircuitOpenError, QueueFullError, ClosedError].some((type) => error instanceof type);
  return !isRefusal && !isTransientError(error);
}
