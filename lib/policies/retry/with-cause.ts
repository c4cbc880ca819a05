import { ResilienceError, type ThrottledError } from '../../errors.js';

/** Our own errors that can end the retrying although they say nothing of what went wrong in the method. */
const CODES_THAT_HIDE_THE_FAILURE = ['CIRCUIT_OPEN', 'QUEUE_FULL', 'THROTTLED', 'OPTIONS'];

/**
 * The error that ends the retrying. If it is one of ours that would hide the method's last failure, that becomes its
 * `cause`: in a copy, because the callers of a merged run are handed the same error.
 */
export function withLastFailure(error: unknown, failures: readonly unknown[]): unknown {
  const cause = failures.findLast((failure) => !hidesTheFailure(failure));
  if (!hidesTheFailure(error) || cause === undefined || error.cause !== undefined) return error;
  const Type = error.constructor as typeof ThrottledError;
  // A user's subclass may take other arguments.
  if (Object.getPrototypeOf(Type) !== ResilienceError) return error;
  const { message, retryAfterMs, stack } = error;
  return Object.assign(new Type(message, { cause, retryAfterMs }), { stack });
}

function hidesTheFailure(error: unknown): error is ResilienceError {
  return error instanceof ResilienceError && CODES_THAT_HIDE_THE_FAILURE.includes(error.code);
}
