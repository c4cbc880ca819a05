import { CancelledError } from '../errors.js';
import { abortSignal, wholeNumber } from '../options/checks.js';
import { readOptions } from '../options/schema.js';
import { abortable } from '../time/abort.js';
import { Timer } from '../time/clock.js';
import { SCHEDULE_DEFAULTS, SCHEDULE_SCHEMA, type Schedule, type ScheduleOptions } from './options.js';
import { waitAfter } from './schedule.js';

/** Options of `Backoff`. */
export interface BackoffOptions extends ScheduleOptions {
  /** Attempts in all, which have one wait fewer between them; or `Infinity`. Default: 3. */
  attempts?: number | string | undefined;
}

/** The waits of a retry without the retrying, for a loop of your own such as a reconnect. */
export class Backoff {
  private readonly settings: Schedule & { attempts: number };
  private readonly pendingWaits = new Set<() => void>();
  private waitsGiven = 0;
  private previousDelay: number | undefined = undefined;

  constructor(options?: BackoffOptions) {
    const schema = { ...SCHEDULE_SCHEMA, attempts: wholeNumber(1) };
    this.settings = { ...SCHEDULE_DEFAULTS, attempts: 3, ...readOptions(schema, options, 'Backoff:') };
  }

  /** The next wait in milliseconds, or `undefined` when the attempts are spent. */
  next(): number | undefined {
    const { settings, previousDelay } = this;
    const attempt = this.waitsGiven + 1;
    if (attempt >= settings.attempts) return undefined;
    const context = { attempt, previousDelay, error: undefined, result: undefined, errors: [], args: [] };
    this.previousDelay = waitAfter(settings, context, undefined, 'Backoff');
    this.waitsGiven = attempt;
    return this.previousDelay;
  }

  /**
   * Sleeps the next wait and gives true, or gives false at once when the attempts are spent. It rejects with the
   * signal's reason, or with `CancelledError` on `reset()`.
   */
  wait(signal?: AbortSignal | null): Promise<boolean> {
    try {
      return this.sleep(abortSignal(signal, 'Backoff.wait: signal'));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Starts again from the first wait, and cancels a `wait` in progress. */
  reset(): void {
    this.waitsGiven = 0;
    this.previousDelay = undefined;
    this.pendingWaits.forEach((cancel) => cancel());
  }

  private sleep(signal: AbortSignal | undefined): Promise<boolean> {
    const sleeping = abortable<boolean>(signal, (resolve, reject) => {
      const wait = this.next();
      if (wait === undefined) resolve(false);
      const timer = new Timer(wait ?? Infinity, () => resolve(true));
      const cancel = (): void => {
        // A reset is deliberate, so it must not cause an unhandled rejection.
        sleeping.catch(() => {});
        reject(new CancelledError('The backoff was reset'));
      };
      this.pendingWaits.add(cancel);
      return () => {
        timer.cancel();
        this.pendingWaits.delete(cancel);
      };
    });
    return sleeping;
  }
}
