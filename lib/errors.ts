/** The base of every error that this library makes. */
export abstract class ResilienceError extends Error {
  /** Stable across releases, unlike the message. */
  abstract readonly code: string;
  /** How long until another call may succeed, where that is known. */
  declare readonly retryAfterMs?: number;

  constructor(message: string, options: { cause?: unknown; retryAfterMs?: number } = {}) {
    super(message, options);
    if (Number.isFinite(options.retryAfterMs)) this.retryAfterMs = Math.ceil(options.retryAfterMs!);
  }
}

/** The work did not end in time. It may still succeed. */
export class TimeoutError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'TimeoutError';
  /** Stable across releases, unlike the message. */
  readonly code = 'TIMEOUT';
  /** The time that was allowed, in milliseconds. */
  readonly timeout: number;

  constructor(message: string, options: { timeout: number; cause?: unknown }) {
    super(message, options);
    this.timeout = options.timeout;
  }
}

/** A rate limit turned the call away. The method did not run. */
export class ThrottledError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'ThrottledError';
  /** Stable across releases, unlike the message. */
  readonly code = 'THROTTLED';
}

/** An open circuit turned the call away. The method did not run. */
export class CircuitOpenError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'CircuitOpenError';
  /** Stable across releases, unlike the message. */
  readonly code = 'CIRCUIT_OPEN';
}

/** A queue had no room for the call or record, or no slot came free in time. */
export class QueueFullError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'QueueFullError';
  /** Stable across releases, unlike the message. */
  readonly code = 'QUEUE_FULL';
}

/** The work is no longer wanted: it was cancelled or cleared, lost a hedge, or its reader left. */
export class CancelledError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'CancelledError';
  /** Stable across releases, unlike the message. */
  readonly code = 'CANCELLED';
}

/** The Resistor is closed, or the application has shut down. */
export class ClosedError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'ClosedError';
  /** Stable across releases, unlike the message. */
  readonly code = 'CLOSED';
}

/** An option, an argument or the place of a decorator is wrong. The message gives the fix. */
export class OptionsError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'OptionsError';
  /** Stable across releases, unlike the message. */
  readonly code = 'OPTIONS';
}

/** Throw this to stop retrying. If it has a `cause`, the caller receives the cause instead. */
export class NonRetryableError extends ResilienceError {
  /** The name of the class. */
  override readonly name = 'NonRetryableError';
  /** Stable across releases, unlike the message. */
  readonly code = 'NON_RETRYABLE';

  constructor(message = 'The failure must not be retried', options: { cause?: unknown } = {}) {
    super(message, options);
  }
}
