import { examine } from './examine.js';

/** Whether the dependency said to slow down, or one of our throttles turned the call away. */
export function isRateLimitError(error: unknown): boolean {
  const { kind, transient } = examine(error);
  // Of our refusals, only a throttle's is transient.
  return kind === 'rate-limited' || (kind === 'refused' && transient);
}

/** Whether the same call may well succeed later. It is `diagnose(error).transient`. */
export function isTransientError(error: unknown): boolean {
  return examine(error).transient;
}
