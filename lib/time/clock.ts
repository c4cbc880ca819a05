// The only file that touches timers. It reads the globals at each use, so that fake timers work.

/** setTimeout fires at once above this many milliseconds, so longer waits are chained. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Monotonic milliseconds: changes of the wall clock do not move it. */
export function now(): number {
  return performance.now();
}

/** Calls back once after `milliseconds`, of any length. For `Infinity` it never does, and holds nothing. */
export class Timer {
  protected handle: ReturnType<typeof setTimeout> | undefined = undefined;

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
        ? setTimeout(this.start.bind(this, milliseconds - LONGEST_TIMER, callback, keepAlive), LONGEST_TIMER)
        : setTimeout(callback, Math.ceil(milliseconds));
    // In a browser the handle is a number.
    if (!keepAlive) this.handle.unref?.();
  }
}

/** A list that Node keeps stays until its time has passed, so long timers of ever new lengths would pile up. */
const LONGEST_KEPT = 30_000;

/**
 * For a timer that is set and cancelled over and over. Node has a list for each length, and drops the list with its last
 * timer unless that one is unreferenced. Making the list again costs a third of a call under `@Timeout`.
 */
export function frequentTimer(milliseconds: number, callback: () => void): Timer {
  return new (milliseconds <= LONGEST_KEPT ? ListKeepingTimer : Timer)(milliseconds, callback);
}

class ListKeepingTimer extends Timer {
  override cancel(): void {
    this.handle!.unref?.();
    super.cancel();
  }
}

/** Calls back once the current turn of the event loop, with all its promise jobs, is over. */
export function nextTurn(callback: () => void): Pick<Timer, 'cancel'> {
  if (typeof setImmediate !== 'function') return new Timer(0, callback);
  const handle = setImmediate(callback);
  return { cancel: () => clearImmediate(handle) };
}

/** What a browser adds to the globals. Node has none of it, and Safari no idle callbacks. */
interface BrowserGlobals {
  requestAnimationFrame?(callback: () => void): number;
  cancelAnimationFrame(handle: number): void;
  requestIdleCallback?(callback: () => void, options: { timeout?: number }): number;
  cancelIdleCallback(handle: number): void;
}

/** One frame at 60 Hz, in whole milliseconds. */
const FRAME = 16;

/** Calls back before the next repaint, or after the length of a frame where nothing is painted. */
export function nextFrame(callback: () => void): Pick<Timer, 'cancel'> {
  const browser = globalThis as unknown as BrowserGlobals;
  if (!browser.requestAnimationFrame) return new Timer(FRAME, callback);
  const handle = browser.requestAnimationFrame(() => callback());
  return { cancel: () => browser.cancelAnimationFrame(handle) };
}

/** Calls back when the browser is idle or `timeout` has passed. Elsewhere, after this turn of the event loop. */
export function whenIdle(callback: () => void, timeout: number): Pick<Timer, 'cancel'> {
  const browser = globalThis as unknown as BrowserGlobals;
  if (!browser.requestIdleCallback) return nextTurn(callback);
  // The browser reads a timeout of 0 as none.
  const options = timeout > LONGEST_TIMER ? {} : { timeout: Math.max(1, Math.ceil(timeout)) };
  const handle = browser.requestIdleCallback(() => callback(), options);
  return { cancel: () => browser.cancelIdleCallback(handle) };
}
