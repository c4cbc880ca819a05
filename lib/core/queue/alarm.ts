import { now, Timer } from '../../time/clock.js';
import { detached } from '../support/async-context.js';

/** Enough promise jobs for a rejection to pass up through a stack of policies. */
const SNOOZE_JOBS = 16;

/** One timer that serves many requests to be woken: it rings at the earliest of them. */
export class Alarm {
  private timer: Timer | undefined = undefined;
  private ringsAt = Infinity;
  private isRingingSoon = false;
  private snoozes = 0;
  /** The `setTimeout` that made the timer. */
  private setWith: unknown = undefined;

  constructor(private readonly ring: () => void) {}

  /** Whether a test has switched between fake and real timers since it was set, so that it may never ring. */
  get isLost(): boolean {
    return this.ringsAt !== Infinity && this.setWith !== globalThis.setTimeout;
  }

  get isSnoozing(): boolean {
    return this.snoozes > 0;
  }

  ringWithin(milliseconds: number): void {
    if (milliseconds === Infinity) return;
    const delay = Math.max(0, milliseconds);
    const ringsAt = now() + delay;
    if (ringsAt >= this.ringsAt && !this.isLost) return;

    this.timer?.cancel();
    this.ringsAt = ringsAt;
    this.setWith = globalThis.setTimeout;
    const wake = (): void => {
      this.ringsAt = Infinity;
      this.ring();
    };
    this.timer = detached(() => new Timer(delay, wake));
  }

  /** Rings in the next promise job. Several requests before then ring once. */
  ringSoon(): void {
    if (this.isRingingSoon) return;
    this.isRingingSoon = true;
    void Promise.resolve().then(() => {
      this.isRingingSoon = false;
      this.ring();
    });
  }

  /** Rings after some promise jobs, and so before any timer or I/O. */
  snooze(): void {
    this.snoozes++;
    const skip = (jobs: number): void => {
      if (jobs > 0) void Promise.resolve(jobs - 1).then(skip);
      else if (--this.snoozes === 0) this.ring();
    };
    skip(SNOOZE_JOBS);
  }

  cancel(): void {
    this.timer?.cancel();
    this.timer = undefined;
    this.ringsAt = Infinity;
  }
}
