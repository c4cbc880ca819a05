/** Every `FailureKind`. */
export const FAILURE_KINDS = [
  'unavailable',
  'rate-limited',
  'conflict',
  'invalid',
  'denied',
  'aborted',
  'refused',
  'bug',
  'unknown',
] as const;

/**
 * Whose fault a failure is.
 *
 * - `'unavailable'`: the dependency was not reached, was too slow, or says that it cannot serve.
 * - `'rate-limited'`: the dependency says to slow down.
 * - `'conflict'`: the call lost a race, such as a deadlock or a busy lock.
 * - `'invalid'`: this request is at fault, as with most 4xx statuses or a broken constraint.
 * - `'denied'`: the credentials are at fault.
 * - `'aborted'`: the caller gave up.
 * - `'refused'`: a throttle, a full queue or an open circuit of this library turned the call away.
 * - `'bug'`: the program is at fault, as with a `ReferenceError`.
 * - `'unknown'`: none of these.
 */
export type FailureKind = (typeof FAILURE_KINDS)[number];

/** What `diagnose` makes of an error or a response. */
export interface Diagnosis {
  /** Whose fault the failure is. */
  readonly kind: FailureKind;
  /** Whether the same call may well succeed later. */
  readonly transient: boolean;
  /** The HTTP status, if there is one. Never an SMTP or AMQP reply code. */
  readonly status: number | undefined;
  /** The milliseconds that the server asks us to wait, if it says. */
  readonly retryAfterMs: number | undefined;
}

/**
 * Says what one of your own errors means: a kind, part of a diagnosis, or `undefined` for an error that it does not
 * know. It may be asked several times about one error, so it should have no side effects.
 */
export type DiagnosisRule = (error: unknown) => FailureKind | Partial<Diagnosis> | undefined;
