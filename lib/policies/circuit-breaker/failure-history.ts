import type { CircuitRules } from '../../core/queue/store.js';

/** Whether each of the latest calls failed. */
export class FailureHistory {
  /** A ring, once it has grown to the size of the window. */
  private readonly outcomes: boolean[] = [];
  private position = 0;
  private failures = 0;
  private inARow = 0;

  constructor(private readonly rules: CircuitRules) {}

  /** Records a call, and tells whether the circuit should now open. */
  record(failed: boolean): boolean {
    const { outcomes, rules } = this;
    if (this.position < outcomes.length && outcomes[this.position]) this.failures--;
    outcomes[this.position] = failed;
    if (++this.position === rules.window) this.position = 0;
    if (failed) this.failures++;
    this.inARow = failed ? this.inARow + 1 : 0;

    if (this.inARow >= rules.consecutiveFailures) return true;
    return outcomes.length >= rules.minimumCalls && this.failures / outcomes.length >= rules.failureRate;
  }
}
