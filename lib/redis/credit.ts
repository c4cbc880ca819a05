import { ROUNDING } from '../internal.js';

/** What a call takes, as one number for each thing that is counted. The first is always the call itself. */
export type Amounts = readonly number[];

/** The room that one answer of Redis gave. Any call that fits may use it, since the queue may have changed meanwhile. */
export class Credit {
  private readonly left: number[] = [];

  constructor(granted: readonly Amounts[]) {
    for (const amounts of granted) {
      amounts.forEach((amount, index) => (this.left[index] = (this.left[index] ?? 0) + amount));
    }
  }

  /** What no call has used, if there is any. */
  get unused(): Amounts | undefined {
    return this.left.some((amount) => amount > ROUNDING) ? this.left : undefined;
  }

  covers(amounts: Amounts): boolean {
    return isWithin(amounts, this.left);
  }

  spend(amounts: Amounts): void {
    amounts.forEach((amount, index) => (this.left[index]! -= amount));
  }
}

/** Whether no amount is above its bound. */
export function isWithin(amounts: Amounts, bounds: Amounts): boolean {
  return amounts.every((amount, index) => amount <= (bounds[index] ?? 0) + ROUNDING);
}
