interface Watch {
  readonly listeners: Set<() => void>;
  readonly notify: () => void;
}

const watches = new WeakMap<AbortSignal, Watch>();

/**
 * Calls `listener` when a signal that has not yet aborted does so, and gives the function that stops listening.
 * All who wait on one signal share one real listener: Node warns past ten, and removes each in linear time.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const watch = watches.get(signal) ?? startWatching(signal);
  watch.listeners.add(listener);
  return () => {
    if (!watch.listeners.delete(listener) || watch.listeners.size > 0) return;
    watches.delete(signal);
    signal.removeEventListener('abort', watch.notify);
  };
}

function startWatching(signal: AbortSignal): Watch {
  const listeners = new Set<() => void>();
  const watch = { listeners, notify: () => listeners.forEach((listener) => listener()) };
  watches.set(signal, watch);
  signal.addEventListener('abort', watch.notify, { once: true });
  return watch;
}

/**
 * A promise for a wait that a signal can end. `start` begins the wait and gives the function that stops it,
 * which is called once, however the wait ends.
 */
export function abortable<Value>(
  signal: AbortSignal | undefined,
  start: (resolve: (value: Value) => void, reject: (error: unknown) => void) => () => void,
): Promise<Value> {
  if (signal?.aborted) return Promise.reject(signal.reason);
  let stop: (() => void) | undefined;
  let stopListening: (() => void) | undefined;
  return new Promise<Value>((resolve, reject) => {
    stopListening = signal && onAbort(signal, () => reject(signal.reason));
    stop = start(resolve, reject);
  }).finally(() => {
    stopListening?.();
    stop?.();
  });
}
