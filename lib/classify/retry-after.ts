import { firstCause } from './causes.js';
import { ownStatus } from './http.js';
import { ownWait } from './waits.js';

export function retryAfterOf(errorOrResponse: unknown): number | undefined {
  return firstCause(errorOrResponse, (link) => ownWait(link, ownStatus(link)));
}
