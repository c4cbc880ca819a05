/** The AsyncLocalStorage stores of one moment, to run code in later. */
export interface AsyncContext {
  runInAsyncScope<Args extends unknown[], Result>(
    run: (...args: Args) => Result,
    self?: unknown,
    ...args: Args
  ): Result;
}

/** Stands in where there is no such context, as in a browser. */
class NoContext implements AsyncContext {
  runInAsyncScope<Args extends unknown[], Result>(
    run: (...args: Args) => Result,
    self?: unknown,
    ...args: Args
  ): Result {
    return run.apply(self, args);
  }
}

/** Captures the context of the code that makes it. */
export const Context: new (type: string) => AsyncContext = /* @__PURE__ */ (() =>
  globalThis.process?.getBuiltinModule?.('node:async_hooks').AsyncResource ?? NoContext)();

/** The context of the code that is running now. */
export function currentContext(): AsyncContext {
  return new Context('resistor-kit');
}

const atLoad = /* @__PURE__ */ currentContext();

/** A promise that is safe to keep for long. An ordinary one keeps the stores of the request that made it in memory. */
export function lastingPromise<Value>(
  executor: (resolve: (value: Value) => void, reject: (error: unknown) => void) => void,
): Promise<Value> {
  return atLoad.runInAsyncScope(() => new Promise(executor));
}

/** Runs code outside every request, so that what it starts neither sees a request's stores nor keeps them alive. */
export function detached<Result>(run: () => Result): Result {
  // A context of its own, because `enterWith` would otherwise write to the shared one.
  return atLoad.runInAsyncScope(currentContext).runInAsyncScope(run);
}

/** What we use of an AsyncLocalStorage. */
export interface Storage<Store> {
  getStore(): Store | undefined;
  run<Args extends unknown[], Result>(store: Store, work: (...args: Args) => Result, ...args: Args): Result;
}

/** A new AsyncLocalStorage, or `undefined` where there is none, as in a browser. */
export function createStorage<Store>(): Storage<Store> | undefined {
  const hooks = globalThis.process?.getBuiltinModule?.('node:async_hooks');
  return hooks && new hooks.AsyncLocalStorage<Store>();
}
