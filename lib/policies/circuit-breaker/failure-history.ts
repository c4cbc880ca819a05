import type { CircuitRules } from '../../core/queue/store.js';
import { CountWindow, TimeWindow } from './windows.js';

/** The latest calls through a closed circuit, and whether they should open it. */
export class FailureHistory {
  private window: CountWindow | TimeWindow;
  private inARow = 0;

  constructor(private rules: CircuitRules) {
    this.window = windowFor(rules);
  }

  /** Records a call, and tells whether the circuit should now open. */
  record(failed: boolean): boolean {
    const { window, rules } = this;
    window.record(failed);
    this.inARow = failed ? this.inARow + 1 : 0;

    if (this.inARow >= rules.consecutiveFailures) return true;
    return window.calls >= rules.minimumCalls && window.failures / window.calls >= rules.failureRate;
  }

  /** Keeps the calls, unless the window changes from a number of calls to a time, or back. */
  update(rules: CircuitRules): void {
    const { window } = this;
    const isTimed = rules.windowMs !== Infinity;
    this.rules = rules;
    if (window instanceof TimeWindow && isTimed) window.length = rules.windowMs;
    else
      this.window =
        window instanceof CountWindow && !isTimed ? window.resized(rules.window) : windowFor(rules);
  }
}

function windowFor({ window, windowMs }: CircuitRules): CountWindow | TimeWindow {
  return windowMs === Infinity ? new CountWindow(window) : new TimeWindow(windowMs);
}
