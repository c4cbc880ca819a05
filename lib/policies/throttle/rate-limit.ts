import { diagnose } from '../../classify/diagnose.js';
import type { Diagnosis } from '../../classify/diagnosis.js';
import type { Call } from '../../core/call/call.js';
import { ThrottledError } from '../../errors.js';

const LONGEST_PAUSE = 60_000;

/** How long a failure asks everyone to hold off, or 0. */
export function pauseAskedBy(error: unknown): number {
  return pauseFor(diagnose(error));
}

export function pauseFor({ kind, retryAfterMs = 0 }: Diagnosis): number {
  // A refusal of our own, from a circuit further in, says nothing of the server's rate limit.
  return kind === 'refused' ? 0 : Math.min(LONGEST_PAUSE, retryAfterMs);
}

/** The refusal of a call for which there is no room for `retryAfterMs`. */
export function throttled(call: Call, retryAfterMs: number): ThrottledError {
  return new ThrottledError(`${call.name} is over its rate limit`, { retryAfterMs });
}
