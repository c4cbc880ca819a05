import { isNetworkError } from '../classify/network.js';
import type { Callback } from '../options/checks.js';
import type { RetrySettings } from '../policies/retry/options.js';
import { peekAt } from './response-body.js';
import { failureOf, isWorthRetrying, ResponseError } from './response-error.js';

/**
 * The loop gets a retryable status as a failure and any other as a result. These settings hide that line from the
 * user: `retryOn` and `except` are asked of every status from 400, and `retryOnResult` of every response.
 */
export function withFetchRules(settings: RetrySettings): RetrySettings {
  const { retryOn, except, retryOnResult } = settings;

  const judgeFailure = async (error: unknown, context: unknown): Promise<unknown> => {
    if (await (retryOn ?? isWorthRetrying)(error, context)) return true;
    return error instanceof ResponseError && askOfClone(retryOnResult, error.response, context);
  };
  const judgeResponse = async (response: unknown, context: unknown): Promise<unknown> => {
    const failure = failureOf(response as Response);
    if (!failure) return askOfClone(retryOnResult, response as Response, context);
    return !(await except?.(failure, context)) && judgeFailure(failure, context);
  };
  return { ...settings, retryOn: judgeFailure, retryOnResult: (retryOn ?? retryOnResult) && judgeResponse };
}

async function askOfClone(
  predicate: Callback | undefined,
  response: Response,
  context: unknown,
): Promise<unknown> {
  if (!predicate) return false;
  const { response: clone, end } = peekAt(response);
  try {
    return await predicate(clone, { ...(context as object), result: clone });
  } catch (error) {
    // The connection broke while the predicate read the body, which is no fault of the predicate's.
    if (isNetworkError(error)) return true;
    throw error;
  } finally {
    end();
  }
}
