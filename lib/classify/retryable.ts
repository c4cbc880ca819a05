import { asLink, ourCodeOf, someCause } from './causes.js';
import { isAwsRetryable } from './families/apis.js';
import { bug, hasCertificateCode, typeError } from './families/node.js';
import { applyRules, rulesInUse } from './rules.js';
import { statusOf } from './status.js';
import { weigh } from './weigh.js';

/** Request Timeout, Too Early and Too Many Requests. */
const TRANSIENT_CLIENT_ERRORS = [408, 425, 429];

/**
 * What is retried unless the user says otherwise: whatever is transient, and all else that is not sure to fail again.
 * That includes a duplicate key, because a method may choose a new key at each attempt.
 */
export function isRetryableByDefault(error: unknown): boolean {
  const link = asLink(error);
  if (!link) return true;
  const { finding, transient, isFinal } = weigh(error, rulesInUse);
  const ourCode = ourCodeOf(link);
  if (ourCode) return ourCode === 'TIMEOUT' && transient;
  if (transient) return true;
  if (isFinal || finding === 'aborted' || finding === 'steering') return false;
  return (
    !applyRules([bug, typeError], link) && !isClientError(error) && !someCause(error, hasCertificateCode)
  );
}

function isClientError(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  if (status < 300 || status >= 500) return false;
  return !TRANSIENT_CLIENT_ERRORS.includes(status) && !someCause(error, isAwsRetryable);
}
