import type { PolicyState } from '../../core/policy/keyed-state.js';
import { now } from '../../time/clock.js';

const SECONDS = 10;

/** Counts the calls and retries of the last ten seconds, second by second. */
export class RetryBudget implements PolicyState {
  private seconds: { at: number; calls: number; retries: number }[] = [];

  constructor(
    private readonly ratio: number,
    private readonly minPerSecond: number,
  ) {}

  countCall(): void {
    this.current().calls++;
  }

  /** Takes one retry from the budget, if there is one left. */
  spend(): boolean {
    const current = this.current();
    const sum = (field: 'calls' | 'retries'): number =>
      this.seconds.reduce((all, one) => all + one[field], 0);
    if (sum('retries') + 1 > Math.max(this.ratio * sum('calls'), this.minPerSecond * SECONDS)) return false;
    current.retries++;
    return true;
  }

  reset(): void {
    this.seconds = [];
  }

  private current(): { calls: number; retries: number } {
    const at = Math.floor(now() / 1000);
    if (this.seconds.at(-1)?.at !== at) {
      this.seconds = [
        ...this.seconds.filter((second) => second.at > at - SECONDS),
        { at, calls: 0, retries: 0 },
      ];
    }
    return this.seconds.at(-1)!;
  }
}
