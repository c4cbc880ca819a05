import { firstCause } from './causes.js';
import { askRules, statusOfLink } from './user-rules.js';
import { ownWait } from './waits.js';

/**
 * The milliseconds that a response, an error or one of its causes asks us to wait: in `retryAfterMs`, in Retry-After
 * or a header like it, or as the reset of a rate limit that is used up. A time in the past gives 0, and a value that
 * cannot be read gives `undefined`.
 */
export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  return firstCause(
    errorOrResponse,
    (link) => askRules(link)?.retryAfterMs ?? ownWait(link, statusOfLink(link)),
  );
}
