import { runHook } from './options/callbacks.js';

/** Where failures go that have no caller to reject. `console`, Nest's `Logger` and pino all fit. */
export interface FailureLogger {
  /** Writes one line. */
  error(message: string): unknown;
  /** Writes one warning. Without it, a warning about a mistake goes to `error`, and events are not logged. */
  warn?(message: string): unknown;
}

let configured: FailureLogger | false | undefined;

/** The log outside a Nest application: the logger given to `configure`, or else the console. */
export const defaultLogger: FailureLogger = {
  error: (message) =>
    configured === undefined
      ? console.error(`[resistor-kit] ${message}`)
      : configured && configured.error(message),
  warn: (message) =>
    configured === undefined ? console.warn(`[resistor-kit] ${message}`) : logWarning(configured, message),
};

export function setDefaultLogger(logger: FailureLogger | false | undefined): void {
  configured = logger;
}

const LONGEST_MESSAGE = 500;
const LINE_BREAKERS = /[\p{Cc}\p{Zl}\p{Zp}]/gu;

/** Writes one line: what went wrong, and the error's message. Control characters are escaped. */
export function logFailure(logger: FailureLogger | false, what: string, error?: unknown): void {
  if (!logger) return;
  // There is nowhere left to report a logger's own failure, and it must not change the outcome of a call.
  void runHook(
    () => logger.error(lineOf(what, error)),
    () => {},
  );
}

/** Writes one line as a warning, or as an error where the logger has no warnings. */
export function logWarning(logger: FailureLogger | false, message: string, error?: unknown): void {
  logFailure(
    logger && typeof logger.warn === 'function' ? { error: (line) => logger.warn!(line) } : logger,
    message,
    error,
  );
}

function lineOf(what: string, error: unknown): string {
  const line = error === undefined ? what : `${what}: ${describe(error).slice(0, LONGEST_MESSAGE)}`;
  return line.replace(
    LINE_BREAKERS,
    (breaker) => `\\u${breaker.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** A thrown object that is no error may hold a record, so it is not shown. */
function describe(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error);
  const { message } = error as Partial<Error>;
  return typeof message === 'string' ? message : 'a value that is not an error';
}
