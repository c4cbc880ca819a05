import type { Call } from '../core/call/call.js';
import type { Next, Policy } from '../core/policy/policy.js';
import { isFailedResponse, responseBehind, type ResponseError } from './response-error.js';

/** What a server says when another attempt of the same request is writing, or has written. */
const CAUSED_BY_ANOTHER_ATTEMPT = [409, 412];

/**
 * Decides which responses to one request are its answer. The circuit and the throttle, further in, see every status
 * from 400 as a failure. For the hedge, the retry and the fallback, one such as 404 is a result.
 */
export class Answers implements Policy {
  private readonly running = new Set<Call>();

  async execute(call: Call, next: Next): Promise<unknown> {
    this.running.add(call);
    try {
      return await next(call);
    } catch (error) {
      const response = responseBehind(error);
      const mustWait =
        CAUSED_BY_ANOTHER_ATTEMPT.includes(response.status) && this.hasOtherAttemptRunning(call);
      if (mustWait || isFailedResponse(error as ResponseError)) throw error;
      return response;
    } finally {
      this.running.delete(call);
    }
  }

  /** Whether a hedge has sent another attempt, and still waits for it. */
  private hasOtherAttemptRunning(call: Call): boolean {
    return [...this.running].some((other) => other !== call && other.started && !other.aborted);
  }
}
