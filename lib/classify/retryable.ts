import { ResilienceError, TimeoutError } from '../errors.js';
import { asLink, safely, someCause, type Link } from './causes.js';
import { isCertificateError, isNetworkError } from './network.js';
import { isAwsRetryable } from './services.js';
import { statusOf } from './status.js';
import { isTimeout, isTransientError } from './transient.js';

/** Request Timeout, Too Early and Too Many Requests. */
const PASSING_CLIENT_ERRORS = [408, 425, 429];

/** What is retried, and counted by a circuit, unless the user says otherwise: all but what is sure to fail again. */
export function isRetryableByDefault(error: unknown): boolean {
  const link = asLink(error);
  return !link || !safely(() => isPermanent(link));
}

function isPermanent(error: Link): boolean {
  if (error instanceof ResilienceError) return !(error instanceof TimeoutError);
  return isBug(error) || isAbort(error) || isClientError(error) || isCertificateError(error);
}

function isBug(error: Link): boolean {
  if (isA(error, ReferenceError) || isA(error, RangeError)) return true;
  // The TypeError's own message is no evidence: it may quote a property named "rate-limit".
  return isA(error, TypeError) && !isNetworkError(error) && !isTransientError(error.cause);
}

/** Errors from another realm, as Node's own are under Jest, fail `instanceof` but keep their name. */
function isA(error: Link, kind: new () => Error): boolean {
  return error.name === kind.name || error instanceof kind;
}

/** Someone stopped the work through a signal that we were not given. */
function isAbort(error: Link): boolean {
  return (error.name === 'AbortError' || error.code === 'ERR_CANCELED') && !isTimeout(error);
}

function isClientError(error: Link): boolean {
  const status = statusOf(error) ?? 0;
  if (status < 400 || status >= 500) return false;
  return !PASSING_CLIENT_ERRORS.includes(status) && !someCause(error, isAwsRetryable);
}
