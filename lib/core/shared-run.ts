import { Call, ignore } from './call.js';
import type { Next } from './policy.js';

/** One run of a method whose outcome several callers get. It is aborted only when every one of them has left. */
export class SharedRun {
  readonly outcome: Promise<unknown>;
  /** Whether every caller left before the run ended. */
  deserted = false;

  private resolve!: (value: unknown) => void;
  private reject!: (error: unknown) => void;
  private run: Call | undefined = undefined;
  private ended = false;
  /** Counts those who have not left. One who cannot abort stays for good. */
  private callers = 0;

  constructor(private readonly onDeserted: () => void = ignore) {
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  /** The outcome, for someone who will never leave. */
  keep(): Promise<unknown> {
    this.callers++;
    return this.outcome;
  }

  /** The outcome for one caller: the same promise for all who cannot abort, and a promise each for the others. */
  join(call: Call, onLeave: () => void = ignore): Promise<unknown> {
    if (!call.abortable) return this.keep();

    this.callers++;
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        reject(call.reason);
        onLeave();
        if (--this.callers === 0 && !this.ended) this.desert(call.reason);
      };
      call.onAbort(leave);
      this.outcome.then(
        (value) => (call.offAbort(leave), resolve(value)),
        (error) => (call.offAbort(leave), reject(error)),
      );
    });
  }

  /** Runs the method with the arguments of one caller. `onEnd` hears the outcome before any caller does. */
  start(call: Call, next: Next, onEnd: (failed: boolean, outcome: unknown) => void = ignore): void {
    this.run = new Call(call.name, call.instance, call.args, call.attempt);
    this.run.abortable = call.abortable;
    next(this.run).then(
      (value) => ((this.ended = true), onEnd(false, value), this.resolve(value)),
      (error) => ((this.ended = true), onEnd(true, error), this.reject(error)),
    );
  }

  /** Rejects every caller of a run that has not started. */
  refuse(error: unknown): void {
    this.ended = true;
    this.reject(error);
  }

  private desert(reason: unknown): void {
    this.deserted = true;
    this.onDeserted();
    this.run?.abort(reason);
  }
}
