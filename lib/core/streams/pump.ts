import { ignore, type Call, type Sink } from '../call.js';
import { isThenable } from '../policy.js';

/** Sets up the call behind one reading of a stream. `run` starts it, and resolves at the stream's end. */
export type StreamStart = (sink: Sink) => { call: Call; run(): Promise<unknown> };

/** The receiving end of an Observable. */
export interface Observer {
  next(item: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

interface Subscribable {
  subscribe(observer: Observer): { unsubscribe(): void };
}

export function isStream(value: unknown): boolean {
  return isSubscribable(value) || isAsyncIterable(value);
}

/**
 * Sends what a method or fallback gave to the call's reader: each item of a stream, or any other value as one item.
 * Resolves at the end. An abort leaves the source, and rejects once it has been left.
 */
export async function pump(call: Call, given: unknown): Promise<void> {
  const source = isThenable(given) ? await given : given;
  if (call.aborted) throw call.reason;
  if (isSubscribable(source)) return pumpObservable(call, source);
  if (isAsyncIterable(source)) return pumpIterator(call, source[Symbol.asyncIterator]());
  void emit(call, source);
}

function isSubscribable(value: unknown): value is Subscribable {
  return typeof (value as Partial<Subscribable> | null | undefined)?.subscribe === 'function';
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return (
    typeof (value as Partial<AsyncIterable<unknown>> | null | undefined)?.[Symbol.asyncIterator] ===
    'function'
  );
}

function pumpObservable(call: Call, source: Subscribable): Promise<void> {
  let leave = ignore;
  return new Promise<void>((resolve, reject) => {
    const subscription = source.subscribe({
      next: (item) => void emit(call, item),
      error: reject,
      complete: resolve,
    });
    leave = () => {
      try {
        subscription.unsubscribe();
      } catch (error) {
        reject(error);
      }
      reject(call.reason);
    };
    if (call.aborted) leave();
    else call.onAbort(leave);
  }).finally(() => call.offAbort(leave));
}

function pumpIterator(call: Call, iterator: AsyncIterator<unknown>): Promise<void> {
  const read = async (): Promise<void> => {
    while (!call.aborted) {
      const step = await iterator.next();
      if (step.done) return;
      await emit(call, step.value);
    }
  };
  const close = async (): Promise<unknown> => iterator.return?.();

  return new Promise((resolve, reject) => {
    // Not `for await`, which could not leave a source while it waits for the next item.
    const leave = (): void => void close().then(() => reject(call.reason), reject);
    call.onAbort(leave);
    read().then(
      () => call.aborted || (call.offAbort(leave), resolve()),
      (error) => call.aborted || (call.offAbort(leave), reject(error)),
    );
  });
}

/** Shows an item to the policies on its way, and hands it to the reader. */
function emit(call: Call, item: unknown): Promise<void> | undefined {
  if (call.aborted) return undefined;
  const lineage = call.lineage();
  for (const link of lineage) {
    link.emitted = true;
    link.watchers?.forEach((watcher) => watcher.item());
  }
  const wanted = (): undefined => {
    for (const link of lineage) link.watchers?.forEach((watcher) => watcher.wanted?.());
  };
  const taken = call.sink!.push(item);
  return taken ? taken.then(wanted) : wanted();
}
