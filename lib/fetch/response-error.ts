import { examine } from '../classify/examine.js';

const inProgress = /* @__PURE__ */ new WeakSet<Response>();

/**
 * A response with a status of 400 or more, as the predicates, hooks and events of a `createFetch` see it.
 * The caller never does: it gets the response.
 */
export class ResponseError extends Error {
  /** Always `'ResponseError'`. */
  override readonly name = 'ResponseError';
  /** The response's status. */
  readonly status: number;
  /** The response itself, which the caller may yet get. Read the body of a clone. */
  readonly response: Response;

  constructor(response: Response) {
    super(`HTTP ${response.status}`);
    this.status = response.status;
    this.response = response;
  }
}

/** The failure that a response stands for, if any. */
export function failureOf(response: Response): ResponseError | undefined {
  return response.status >= 400 ? new ResponseError(response) : undefined;
}

/** Records that the response says only that an earlier attempt of its request is still running. */
export function markInProgress(response: Response): void {
  inProgress.add(response);
}

/** Whether another attempt may do better. Our own refusals are not retried. */
export function isWorthRetrying(error: unknown): boolean {
  const { kind, transient, isFinal } = examine(error);
  if (error instanceof ResponseError && inProgress.has(error.response)) return !isFinal;
  return transient && kind !== 'refused';
}

/** Whether the response says "not now", where others are the server's answer. A 503 does, even if it forbids a retry. */
export function isFailedResponse(error: ResponseError): boolean {
  return isWorthRetrying(error) || examine({ status: error.status }).transient;
}

/** Turns a failure back into the response that it stands for, and rethrows any other. */
export function responseBehind(error: unknown): Response {
  if (error instanceof ResponseError) return error.response;
  throw error;
}
