/** What a sum of fractional weights may be off by: twenty times 0.05 comes to a little more than 1. */
export const ROUNDING = 1e-9;

/** How late a timer usually fires. Evenly spaced calls make up that much, or they would fall short of their rate. */
export const TIMER_LATENESS = 2;

/** Counts weight against the limit that the user has set: a sliding window or a bucket. */
export interface Ceiling {
  /** The most weight that can start at once. */
  readonly capacity: number;
  /** Records a start and gives 0, or gives the time until there is room for it. */
  take(weight: number, time: number): number;
  /** The time until there is room. A weight above the capacity waits for all of it. */
  waitFor(weight: number, time: number): number;
  /** Records a start, whether or not there is room for it. */
  record(weight: number, time: number): void;
  /** Gives back weight that was recorded at `startedAt`. */
  refund(weight: number, startedAt: number, time: number): void;
  /** The weight that still counts against the limit. */
  usedAt(time: number): number;
  isIdle(time: number): boolean;
}
