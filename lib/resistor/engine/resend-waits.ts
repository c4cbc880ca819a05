import { now } from '../../time/clock.js';

/** One group's wait to be sent again. */
export interface ResendWait {
  /** Ends the wait early. With false, the records are not sent again. */
  readonly end: (sendsAgain: boolean) => void;
  /** Whether it waits for a Retry-After, and not merely for a gap. */
  readonly hasRetryAfter: boolean;
  /** Until this time, what is left of its Retry-After is more than `retry.maxRetryAfter`. */
  readonly tooLongUntil: number;
}

/** The groups that wait to be sent again, and the two events that end such a wait early. */
export class ResendWaits {
  private readonly forGap = new Set<ResendWait>();
  private readonly forRetryAfter = new Set<ResendWait>();

  add(wait: ResendWait): void {
    (wait.hasRetryAfter ? this.forRetryAfter : this.forGap).add(wait);
  }

  delete(wait: ResendWait): void {
    (wait.hasRetryAfter ? this.forRetryAfter : this.forGap).delete(wait);
  }

  /**
   * A group got through that had waited, so the one that has waited longest may try too. Without this, a rate limit
   * would go unused while every batch sits out a long gap.
   */
  wakeOne(): void {
    const [longest] = this.forGap;
    if (!longest) return;
    this.delete(longest);
    longest.end(true);
  }

  /** The Resistor no longer waits for outages, so `retry` decides again how long a Retry-After may be. */
  abandon(): void {
    for (const wait of this.forRetryAfter) if (now() < wait.tooLongUntil) wait.end(false);
  }
}
