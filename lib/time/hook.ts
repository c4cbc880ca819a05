import { show } from '../options/invalid.js';

/**
 * Runs a user's callback from a timer, where a failure would end the process, and hands the failure to `onError`.
 * The callback starts at once, and the promise never rejects.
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
    // Only the message: a client's error can hold the whole request.
    const message = (error as Partial<Error> | null | undefined)?.message;
    console.error(`${name} failed: ${typeof message === 'string' ? message : show(error)}`);
  }
}
