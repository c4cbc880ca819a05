import { nextTurn, now, Timer } from './clock.js';

/** A timer that fires later than this was held up by other work in the process. */
const USUAL_LATENESS = 2;

/** What a deadline is for. */
export interface Expiring {
  expire(): void;
}

/**
 * The timer of a timeout. When it fires late, the answer may already be waiting in a socket, so it lets the event
 * loop read and parse its input before it calls back.
 */
export class DeadlineTimer {
  /** On the clock of `now()`. */
  readonly dueAt: number;
  private timer: Pick<Timer, 'cancel'>;

  constructor(milliseconds: number, target: Expiring) {
    this.dueAt = now() + milliseconds;
    this.timer = new Timer(milliseconds, () => {
      if (now() - this.dueAt <= USUAL_LATENESS) return target.expire();
      this.timer = nextTurn(() => (this.timer = nextTurn(() => target.expire())));
    });
  }

  cancel(): void {
    this.timer.cancel();
  }
}
