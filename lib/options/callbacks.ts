/**
 * A function in options, called with the instance as `this`. Its parameters are compared as a method's are, so
 * that a user can narrow one that we only know as `unknown`: `(error: HttpError) => error.status === 503`.
 */
export type OptionFunction<Args extends unknown[], Result> = { method(...args: Args): Result }['method'];

/** A value, or a promise of it. */
export type MaybePromise<Value> = Value | PromiseLike<Value>;

/** Whether the value is a promise, of any library or realm. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/** Runs a user's hook and hands its failure to `onError`. An async hook gives a promise, which never rejects. */
export function runHook(
  hook: () => unknown,
  onError: (error: unknown) => void,
): Promise<unknown> | undefined {
  try {
    const result = hook();
    return isThenable(result) ? Promise.resolve(result).catch(onError) : undefined;
  } catch (error) {
    onError(error);
    return undefined;
  }
}
