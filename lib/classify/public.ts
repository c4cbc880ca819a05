export { isConnectionErrorMessage, isNetworkError } from './network.js';
export { retryAfterOf } from './retry-after.js';
export { isServerError, statusOf } from './status.js';
export { isRateLimitError, isTransientError } from './transient.js';
export type { ErrorMatcher } from './matcher.js';
export { diagnose, type Diagnose } from './diagnose.js';
export type { Diagnosis, DiagnosisRule, FailureKind } from './diagnosis.js';
export { rateLimitsOf, type RateLimit } from './rate-limits.js';
