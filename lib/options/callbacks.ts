/**
 * A function in options, called with the instance as `this`. Its parameters are compared as a method's are, so
 * that a user can narrow one that we only know as `unknown`: `(error: HttpError) => error.status === 503`.
 */
export type OptionFunction<Args extends unknown[], Result> = { method(...args: Args): Result }['method'];

/** A value, or a promise of it. */
export type MaybePromise<Value> = Value | PromiseLike<Value>;
