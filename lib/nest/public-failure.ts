import {
  CircuitOpenError,
  ClosedError,
  QueueFullError,
  ThrottledError,
  TimeoutError,
  type ResilienceError,
} from '../index.js';

/** What a remote caller is told of a timeout or a refusal. The error's own message names classes and methods. */
export interface PublicFailure {
  code: string;
  message: string;
  retryAfterMs?: number;
}

/** The errors that say something about the service's health, and not about a fault in its code. */
export const PUBLIC_ERRORS = [TimeoutError, ThrottledError, CircuitOpenError, QueueFullError, ClosedError];

export function publicFailureOf(error: unknown): PublicFailure | undefined {
  if (!PUBLIC_ERRORS.some((type) => error instanceof type)) return undefined;
  const { code, retryAfterMs } = error as ResilienceError;
  const message = error instanceof TimeoutError ? 'Gateway Timeout' : 'Service Unavailable';
  return retryAfterMs === undefined ? { code, message } : { code, message, retryAfterMs };
}
