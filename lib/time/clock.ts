// The only file that touches timers. It reads the globals at each use, so that fake timers work.

/** setTimeout fires at once above this many milliseconds, so longer waits are chained. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Monotonic milliseconds: changes of the wall clock do not move it. */
export function now(): number {
  return performance.now();
}

/** Calls back once after `milliseconds`, of any length. For `Infinity` it never does, and holds nothing. */
export class Timer {
  private handle: ReturnType<typeof setTimeout> | undefined = undefined;

  /** A timer for idle state passes `keepAlive: false`, so that the process can exit. */
  constructor(milliseconds: number, callback: () => void, keepAlive = true) {
    if (milliseconds !== Infinity) this.start(milliseconds, callback, keepAlive);
  }

  cancel(): void {
    clearTimeout(this.handle);
  }

  private start(milliseconds: number, callback: () => void, keepAlive: boolean): void {
    this.handle =
      milliseconds > LONGEST_TIMER
        ? setTimeout(() => this.start(milliseconds - LONGEST_TIMER, callback, keepAlive), LONGEST_TIMER)
        : setTimeout(callback, Math.ceil(milliseconds));
    // In a browser the handle is a number.
    if (!keepAlive) this.handle.unref?.();
  }
}

/** Calls back once the current turn of the event loop, with all its promise jobs, is over. */
export function nextTurn(callback: () => void): Pick<Timer, 'cancel'> {
  if (typeof setImmediate !== 'function') return new Timer(0, callback);
  const handle = setImmediate(callback);
  return { cancel: () => clearImmediate(handle) };
}
