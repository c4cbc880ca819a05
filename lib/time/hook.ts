import { defaultLogger, logFailure } from '../logger.js';

/**
 * Runs a user's callback from a timer, where a failure would end the process, and hands the failure to `onError`
 * or the log. The callback starts at once, and the promise never rejects.
 */
export async function runFromTimer(
  name: string,
  callback: () => unknown,
  onError?: (error: unknown) => unknown,
): Promise<void> {
  try {
    await callback();
  } catch (error) {
    if (onError) return runFromTimer(`${name}.onError`, () => onError(error));
    logFailure(defaultLogger, `${name} failed`, error);
  }
}
