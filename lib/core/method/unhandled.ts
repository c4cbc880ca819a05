import { CancelledError } from '../../errors.js';

/** A promise that knows whether anybody has asked for its outcome. */
class WatchedPromise extends Promise<unknown> {
  declare isHandled: boolean | undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<Value = unknown, Recovered = never>(
    onValue?: ((value: unknown) => Value | PromiseLike<Value>) | null,
    onError?: ((error: unknown) => Recovered | PromiseLike<Recovered>) | null,
  ): Promise<Value | Recovered> {
    this.isHandled = true;
    return super.then(onValue, onError);
  }
}

/** Callers that share one run share one promise, and its failure is logged once. */
const watching = /* @__PURE__ */ new WeakMap<Promise<unknown>, Promise<unknown>>();

/**
 * For a method that may be `void`, whose callers cannot handle a rejection: a failure that nobody waits for goes
 * to `log`. Without a declared type such a method looks the same as one that returns a promise.
 */
export function logIfUnhandled(work: Promise<unknown>, log: (error: unknown) => void): Promise<unknown> {
  const known = watching.get(work);
  if (known) return known;

  const watched = new WatchedPromise((resolve, reject) => void work.then(resolve, reject));
  watched.catch((error) => watched.isHandled || error instanceof CancelledError || log(error));
  watched.isHandled = false;
  watching.set(work, watched);
  return watched;
}
