import { firstCause, someCause, type Link } from './causes.js';
import { statusInMessage } from './http.js';
import { applyRules, rulesInUse } from './rules.js';
import { statusOfLink } from './user-rules.js';

/** The HTTP status of a response, or of an error or the nearest of its causes that has one. */
export function statusOf(errorOrResponse: unknown): number | undefined {
  return firstCause(errorOrResponse, statusOfLink) ?? firstCause(errorOrResponse, statusInWords);
}

/** Whether the error, one of its causes, or a response has an HTTP status of 500 or more. */
export function isServerError(error: unknown): boolean {
  return someCause(error, (link) => (statusOfLink(link) ?? statusInWords(link) ?? 0) >= 500);
}

/** The status that a message names, unless a database or mail server is only quoting it, as in a duplicate key. */
function statusInWords(link: Link): number | undefined {
  const status = statusInMessage(link);
  const isQuoted = (cause: Link): boolean => !!applyRules(rulesInUse.drivers, cause);
  return status && !someCause(link, isQuoted) ? status : undefined;
}
