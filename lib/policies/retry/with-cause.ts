import { CircuitOpenError, OptionsError, QueueFullError, ThrottledError } from '../../errors.js';

/** Our own errors that can end the retrying although they say nothing of what went wrong in the method. */
const ERRORS_THAT_HIDE_THE_FAILURE = [CircuitOpenError, QueueFullError, ThrottledError, OptionsError];

/**
 * The error that ends the retrying. If it is one of ours that would hide the method's last failure, that becomes its
 * `cause`: in a copy, because the callers of a merged run are handed the same error.
 */
export function withLastFailure(error: unknown, failures: readonly unknown[]): unknown {
  const Type = ERRORS_THAT_HIDE_THE_FAILURE.find(
    (type) => (error as object | undefined)?.constructor === type,
  );
  const cause = failures.findLast(
    (failure) => !ERRORS_THAT_HIDE_THE_FAILURE.some((type) => failure instanceof type),
  );
  if (!Type || cause === undefined) return error;
  const { message, retryAfterMs, stack, cause: ownCause } = error as ThrottledError;
  return ownCause === undefined
    ? Object.assign(new Type(message, { cause, retryAfterMs }), { stack })
    : error;
}
