import { isThenable } from '../../options/callbacks.js';
import type { Call } from '../call/call.js';
import type { Sink } from './item-flow.js';
import { isSubscribable, type Observer, type Subscribable, type Subscription } from './subscribable.js';

/** Sets up the call behind one reading of a stream. `run` starts it, and resolves at the stream's end. */
export type StreamStart = (sink: Sink) => { call: Call; run: () => Promise<unknown> };

export function isStream(value: unknown): boolean {
  return isSubscribable(value) || isAsyncIterable(value);
}

/**
 * Sends what a method or fallback gave to the call's reader: each item of a stream, or any other value as one item.
 * Resolves at the end. An abort leaves the source, and rejects once it has been left.
 */
export async function pump(call: Call, given: unknown): Promise<void> {
  const source = isThenable(given) ? await given : given;
  // An iterable that comes too late may be open already, so it goes on to be closed.
  if (!isSubscribable(source) && isAsyncIterable(source)) {
    return pumpIterator(call, source[Symbol.asyncIterator]());
  }
  if (call.aborted) throw call.reason;
  if (isSubscribable(source)) return pumpObservable(call, source);
  void emit(call, source);
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return (
    typeof (value as Partial<AsyncIterable<unknown>> | null | undefined)?.[Symbol.asyncIterator] ===
    'function'
  );
}

async function pumpObservable(call: Call, source: Subscribable): Promise<void> {
  let subscription: Subscription | undefined;
  let leave!: () => void;
  try {
    await new Promise<void>((resolve, reject) => {
      leave = () => {
        try {
          subscription?.unsubscribe();
          reject(call.reason);
        } catch (error) {
          reject(error);
        }
      };
      call.onAbort(leave);
      const observer: Observer = { next: (item) => void emit(call, item), error: reject, complete: resolve };
      subscription =
        call.stream!.sink.subscribe?.(source, observer, (started) => (subscription = started)) ??
        source.subscribe(observer);
      if (call.aborted) leave();
    });
  } finally {
    call.offAbort(leave);
  }
}

function pumpIterator(call: Call, iterator: AsyncIterator<unknown>): Promise<void> {
  const close = async (): Promise<unknown> => iterator.return?.();

  return new Promise((resolve, reject) => {
    const leave = (): void => {
      const cleanup = close().then(() => reject(call.reason), reject);
      if (call.stream!.emitted) call.stream!.sink.closing?.(cleanup);
    };
    // Not `for await`, which could not leave a source while it waits for the next item.
    const read = async (): Promise<void> => {
      try {
        while (!call.aborted) {
          const step = await iterator.next();
          if (step.done) break;
          await emit(call, step.value);
        }
        if (!call.aborted) resolve();
      } catch (error) {
        if (!call.aborted) reject(error);
      }
      call.offAbort(leave);
    };
    if (call.aborted) return leave();
    call.onAbort(leave);
    void read();
  });
}

function emit(call: Call, item: unknown): Promise<void> | undefined {
  return call.aborted ? undefined : call.stream!.emit(item);
}
