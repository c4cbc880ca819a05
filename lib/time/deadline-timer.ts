import { frequentTimer, nextTurn, now, type Timer } from './clock.js';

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
  private timer: Pick<Timer, 'cancel'> | undefined;

  constructor(milliseconds: number, target: Expiring) {
    this.dueAt = now() + milliseconds;
    this.timer = frequentTimer(milliseconds, () => {
      if (now() - this.dueAt <= USUAL_LATENESS) return target.expire();
      void nextTurnInOrder(this.dueAt).then(() => (this.timer &&= nextTurn(() => target.expire())));
    });
  }

  cancel(): void {
    this.timer?.cancel();
    this.timer = undefined;
  }
}

const late: { readonly dueAt: number; readonly resume: () => void }[] = [];

/**
 * Resolves after this turn of the event loop, for the earliest deadline first. Node fires late timers length by length,
 * so an outer timeout could otherwise end a call before an inner one, and its fallback would not run.
 */
function nextTurnInOrder(dueAt: number): Promise<void> {
  nextTurn(() => {
    for (const { resume } of late.splice(0).sort((one, other) => one.dueAt - other.dueAt)) resume();
  });
  return new Promise((resume) => late.push({ dueAt, resume }));
}
