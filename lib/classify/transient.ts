import { asLink, messageOf, someCause, type Link } from './causes.js';
import { isConnectionErrorMessage, isNetworkError } from './network.js';
import { isAwsRetryable, isDatabaseTransient, isGrpcTransient, isServiceThrottling } from './services.js';
import { ownStatus } from './status.js';

const RATE_LIMIT_MESSAGE = /\brate[ _-]limit|\btoo many requests\b/i;

/** Whether the error, one of its causes, or a response has an HTTP status of 500 or more. */
export function isServerError(error: unknown): boolean {
  return someCause(error, (link) => (ownStatus(link) ?? 0) >= 500);
}

/** Whether the call was refused for coming too often: HTTP 429, AWS or gRPC throttling, or a message that says so. */
export function isRateLimitError(error: unknown): boolean {
  return someCause(
    error,
    (link) =>
      ownStatus(link) === 429 ||
      link.code === 'THROTTLED' ||
      isServiceThrottling(link) ||
      RATE_LIMIT_MESSAGE.test(messageOf(link)),
  );
}

/**
 * Whether the failure is of a kind known to pass: the network, a server error, a rate limit, a timeout, or a
 * conflict or outage that gRPC, AWS or a database reports.
 */
export function isTransientError(error: unknown): boolean {
  return (
    isNetworkError(error) ||
    isServerError(error) ||
    isRateLimitError(error) ||
    isConnectionErrorMessage(error) ||
    isTimeout(error) ||
    someCause(error, (link) => isGrpcTransient(link) || isAwsRetryable(link) || isDatabaseTransient(link))
  );
}

/** Whether time ran out. We, `AbortSignal.timeout`, rxjs, got and the AWS SDK all use the same name for it. */
export function isTimeout(error: unknown): boolean {
  return someCause(
    error,
    (link) =>
      link.name === 'TimeoutError' ||
      ownStatus(link) === 408 ||
      axiosAbortReason(link)?.name === 'TimeoutError',
  );
}

/** axios reports every abort alike, and leaves the reason on the request's signal. */
function axiosAbortReason(link: Link): Link | undefined {
  return link.code === 'ERR_CANCELED' ? asLink(asLink(asLink(link.config)?.signal)?.reason) : undefined;
}
