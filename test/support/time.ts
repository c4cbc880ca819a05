import { jest } from '@jest/globals';

const keepingAlive = new Map<number, number | undefined>();

/** Switches the current test to fake time, and keeps track of the timers that would keep a process alive. */
export function useFakeTime() {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'queueMicrotask'] });
  const { setTimeout: start, clearTimeout: clear } = globalThis;

  const trackedStart = (callback, delay, ...args) => {
    const handle = start(() => (keepingAlive.delete(Number(handle)), callback(...args)), delay);
    keepingAlive.set(Number(handle), delay);
    handle.unref = () => (keepingAlive.delete(Number(handle)), handle);
    return handle;
  };
  const trackedClear = (handle) => (keepingAlive.delete(Number(handle)), clear(handle));
  globalThis.setTimeout = Object.assign(trackedStart, start);
  globalThis.clearTimeout = Object.assign(trackedClear, clear);
}

/** Moves fake time on, running every timer and promise job on the way. */
export const advance = (milliseconds = 0) => jest.advanceTimersByTimeAsync(milliseconds);

/** Stands for slow work. */
export const sleep = (milliseconds) => new Promise<void>((resolve) => setTimeout(resolve, milliseconds));

/** Runs fake time until the promise settles, and gives its outcome. */
export async function settle<Value>(promise: Promise<Value>): Promise<Value> {
  let settled = false;
  const mark = () => (settled = true);
  void promise.then(mark, mark);
  await advance();
  while (!settled) {
    if (jest.getTimerCount() === 0) throw new Error('The promise is pending and no timer is left');
    await jest.advanceTimersToNextTimerAsync();
  }
  return promise;
}

/** Watches a promise: its `status`, its `value` or `error`, and the time `at` which it settled. */
export function watch(promise: PromiseLike<unknown>) {
  const seen: { status: string; value?: any; error?: any; at?: number } = { status: 'pending' };
  promise.then(
    (value) => Object.assign(seen, { status: 'fulfilled', value, at: performance.now() }),
    (error) => Object.assign(seen, { status: 'rejected', error, at: performance.now() }),
  );
  return seen;
}

/** The delays of the fake timers that would keep a process alive. */
export const liveTimers = () => [...keepingAlive.values()];

export function useRealTime() {
  keepingAlive.clear();
  jest.useRealTimers();
}
