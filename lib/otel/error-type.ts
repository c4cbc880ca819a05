import { ResilienceError, statusOf } from '../index.js';
import { firstCause } from '../internal.js';

/** Like ECONNRESET, P2034 or 40P01. Anything looser could be a message or an id, and make a series for each. */
const CODE = /^(?:[A-Z][A-Z_]{0,47}\d{0,4}|[0-9A-Z]{5})$/;
const CLASS_NAME = /^[A-Za-z]{1,48}$/;

/** OpenTelemetry's own word for an error that has no better name. */
const OTHER = '_OTHER';

/** The kind of a failure in a word, or of the result that was retried in its place. Never any of its message. */
export function errorTypeOf(event: { error?: unknown; result?: unknown }): string {
  if ('result' in event) return statusOf(event.result)?.toString() ?? 'result';
  const { error } = event;
  if (error instanceof ResilienceError) return error.code;
  return (
    statusOf(error)?.toString() ??
    firstCause(error, ({ code }) => matching(CODE, code)) ??
    // Only of errors: the `name` of a thrown record is the user's data.
    firstCause(error, (link) => ('stack' in link ? matching(CLASS_NAME, link.name) : undefined)) ??
    OTHER
  );
}

function matching(pattern: RegExp, value: unknown): string | undefined {
  return typeof value === 'string' && pattern.test(value) ? value : undefined;
}
