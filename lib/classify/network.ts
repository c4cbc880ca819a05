import { someCause } from './causes.js';
import { CODE_RULES, examine } from './examine.js';
import { hasCertificateCode } from './families/node.js';
import { phrases } from './families/phrases.js';
import { hasConnectionWords } from './families/words.js';
import { ownStatus } from './http.js';
import { applyRules } from './rules.js';

/**
 * Whether a connection could not be made, broke or timed out, or an HTTP/2 stream was reset. A refused certificate
 * is not such a failure.
 */
export function isNetworkError(error: unknown): boolean {
  const { finding, source } = examine(error);
  if (finding === 'unusable' || someCause(error, hasCertificateCode)) return false;
  if (finding === 'network' || someCause(error, (link) => applyRules(CODE_RULES, link) === 'network'))
    return true;
  // A code may say no more than "unavailable", as gRPC's does, and leave the reason to the message. The message
  // beside an HTTP status is the server's, and tells of its connections, not ours.
  const hasCode = finding === 'unavailable' && !!source && !!applyRules(CODE_RULES, source);
  return (
    hasCode &&
    someCause(source, (link) => !ownStatus(link) && (hasConnectionWords(link) || phrases(link) === 'network'))
  );
}

/** Whether a message tells of a refused or dropped connection, for clients that give no error code. */
export function isConnectionErrorMessage(error: unknown): boolean {
  return someCause(error, hasConnectionWords);
}
