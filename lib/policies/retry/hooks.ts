import type { RetryContext } from '../../backoff/options.js';

/** The steps of the retry loop that a Resistor takes over, because it retries many records in one call. */
export interface RetryHooks {
  /** The arguments of the last attempt, for the context. */
  args(): readonly unknown[];
  /**
   * Judges an attempt that threw, or whose result was refused, in place of `except` and `retryOn`.
   * `'repeat'` starts another at once, and this one counts for nothing.
   */
  judge(context: RetryContext, threw: boolean): Promise<'repeat' | 'retry' | 'stop'>;
  /** The milliseconds until the deadline, which the hooks enforce themselves. */
  timeLeft(): number;
  /** In place of the `retry` event. */
  retrying(attempt: number, delay: number): void;
  /** In place of the timer. It may end early, but not before `retryAfter`. */
  wait(delay: number, retryAfter: number): Promise<void>;
  /** In place of the `rejected` event and `onRejected`. */
  gaveUp(context: RetryContext): void;
}
