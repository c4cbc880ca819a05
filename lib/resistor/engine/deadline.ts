import { now } from '../../time/clock.js';
import { DeadlineTimer } from '../../time/deadline-timer.js';

/** A batch's `retry.deadline`, as a stopwatch: it stands still while the Resistor itself holds the batch back. */
export class Deadline {
  private used = 0;
  private startedAt: number | undefined = undefined;
  private timer: DeadlineTimer | undefined = undefined;

  constructor(
    private readonly limit: number,
    private readonly onExpiry: () => void,
  ) {}

  get remaining(): number {
    return this.limit - this.used - (this.startedAt === undefined ? 0 : now() - this.startedAt);
  }

  get isRunning(): boolean {
    return this.startedAt !== undefined;
  }

  start(): void {
    if (this.isRunning) return;
    this.startedAt = now();
    this.timer = new DeadlineTimer(Math.max(0, this.limit - this.used), () => {
      this.stop(0);
      this.onExpiry();
    });
  }

  /** Stands still, with `remaining` left. */
  stop(remaining = this.remaining): void {
    this.timer?.cancel();
    this.startedAt = undefined;
    this.used = this.limit - remaining;
  }
}
