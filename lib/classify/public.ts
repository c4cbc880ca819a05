export { isConnectionErrorMessage, isNetworkError } from './network.js';
export { retryAfterOf } from './retry-after.js';
export { statusOf } from './status.js';
export { isRateLimitError, isServerError, isTransientError } from './transient.js';
export type { ErrorMatcher } from './matcher.js';
export { diagnose } from './diagnose.js';
export type { Diagnosis, FailureKind } from './diagnosis.js';
export { rateLimitsOf, type RateLimit } from './rate-limits.js';
