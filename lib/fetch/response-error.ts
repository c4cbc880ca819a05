const RETRYABLE_STATUSES = [408, 429, 500, 502, 503, 504];

/**
 * A response with a status of 400 or more, as the predicates, hooks and events of a `createFetch` see it.
 * The caller never does: it gets the response.
 */
export class ResponseError extends Error {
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

/** Whether the error stands for a response that says "not now", where other statuses are the server's answer. */
export function hasRetryableStatus(error: unknown): boolean {
  return error instanceof ResponseError && RETRYABLE_STATUSES.includes(error.status);
}

/** Turns a failure back into the response that it stands for, and rethrows any other. */
export function responseBehind(error: unknown): Response {
  if (error instanceof ResponseError) return error.response;
  throw error;
}
