// Promises for what waits in a long queue, where each object that is made or kept costs garbage collection.

type Resolve = (value: unknown) => void;

let latestResolve: Resolve | undefined;

function keepResolve(resolve: Resolve): void {
  latestResolve = resolve;
}

/** Makes a promise, and gives `holder` its `resolve`. All promises share one executor, which saves a closure each. */
export function promiseFor(holder: { resolve: Resolve | undefined }): Promise<unknown> {
  const promise = new Promise(keepResolve);
  holder.resolve = latestResolve;
  latestResolve = undefined;
  return promise;
}

/**
 * Rejects a promise through its `resolve`, so that `reject` need not be kept as well.
 * Not with `Promise.reject`, which would go unhandled if the promise had settled already.
 */
export function rejectThrough(resolve: Resolve, error: unknown): void {
  resolve({ then: (_onValue: unknown, reject: (error: unknown) => void) => reject(error) });
}
