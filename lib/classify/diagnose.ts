import { ResilienceError } from '../errors.js';
import { asLink, safely } from './causes.js';
import type { Diagnosis, FailureKind } from './diagnosis.js';
import { isCertificateError } from './network.js';
import { retryAfterOf } from './retry-after.js';
import { statusOf } from './status.js';
import { isRateLimitError, isTransientError } from './transient.js';

const OUR_KINDS: Record<string, FailureKind> = {
  TIMEOUT: 'unavailable',
  THROTTLED: 'refused',
  CIRCUIT_OPEN: 'refused',
  QUEUE_FULL: 'refused',
  CANCELLED: 'aborted',
  CLOSED: 'aborted',
  OPTIONS: 'bug',
};

/** Says whose fault an error or a response is, and whether it may pass. Never throws. */
export function diagnose(errorOrResponse: unknown): Diagnosis {
  const status = statusOf(errorOrResponse);
  const transient = isTransientError(errorOrResponse);
  const kind = safely(() => kindOf(errorOrResponse, status ?? 0, transient)) ?? 'unknown';
  return { kind, transient, status, retryAfterMs: retryAfterOf(errorOrResponse) };
}

function kindOf(error: unknown, status: number, transient: boolean): FailureKind {
  if (error instanceof ResilienceError && OUR_KINDS[error.code]) return OUR_KINDS[error.code]!;
  if (isRateLimitError(error)) return 'rate-limited';
  if (transient || isCertificateError(error)) return 'unavailable';
  const { name, code } = asLink(error) ?? {};
  if (name === 'AbortError' || code === 'ERR_CANCELED') return 'aborted';
  if (status === 401 || status === 403) return 'denied';
  if (status >= 300) return 'invalid';
  return name === 'TypeError' || name === 'RangeError' || name === 'ReferenceError' ? 'bug' : 'unknown';
}
