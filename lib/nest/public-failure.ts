import { CircuitOpenError, ClosedError, QueueFullError, ThrottledError, TimeoutError } from '../index.js';

/** What a remote caller is told of a timeout or a refusal. The error's own message names classes and methods. */
export interface PublicFailure {
  code: string;
  message: string;
  retryAfterMs?: number;
}

const REFUSALS = [ThrottledError, CircuitOpenError, QueueFullError, ClosedError];

export function publicFailureOf(error: unknown): PublicFailure | undefined {
  if (error instanceof TimeoutError) return { code: error.code, message: 'Gateway Timeout' };
  if (!REFUSALS.some((refusal) => error instanceof refusal)) return undefined;
  const { code, retryAfterMs } = error as InstanceType<(typeof REFUSALS)[number]>;
  return { code, message: 'Service Unavailable', ...(retryAfterMs !== undefined && { retryAfterMs }) };
}
