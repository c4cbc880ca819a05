import type { Call } from '../call/call.js';
import type { Next } from '../policy/policy.js';
import { recordWait } from '../call/queue-time.js';
import { Forecast } from './doom.js';
import type { Limit } from './limit.js';
import { Reservation, type ReservedRate } from './reservation.js';
import { Claim, type Waiter } from './waiter.js';

/** What a queue needs to know of the calls that run. */
export interface RunListener {
  /** A call has failed, and the limit is about to hear of it. */
  failing(): void;
  /** A call that had waited has ended. */
  waiterEnded(call: Call): void;
}

/** Runs the calls that have taken room, times them, and tells the limit how each ended. */
export class Runner<Weight> {
  /** Made when the first call with a time limit comes, so that other queues never read the clock. */
  private forecast: Forecast | undefined = undefined;

  /** `rate` is given for a limit that counts starts. */
  constructor(
    private readonly limit: Limit<Weight>,
    private readonly rate: ReservedRate<Weight> | undefined,
    private readonly timesCalls: boolean,
    private readonly listener: RunListener,
  ) {}

  /** Tells it of a call that has come, whether or not that will start. */
  notice(call: Call): void {
    if (call.abortable && this.timesCalls && call.deadline !== Infinity) this.forecast ??= new Forecast();
  }

  isDoomed(waiter: Waiter<Weight>, withMargin: boolean): boolean {
    if (!this.forecast || waiter instanceof Claim) return false;
    return this.forecast.isDoomed(waiter.call, waiter.since, withMargin);
  }

  /** Gives the outcome, once the limit has heard of it. */
  run(call: Call, next: Next, weight: Weight): Promise<unknown> {
    const reservation = this.rate && new Reservation(call, weight, this.rate);
    const stopTiming = call.stream ? undefined : this.forecast?.time(call);
    const answer = next(call);
    const { onSuccess } = this.limit;
    // Handlers that all calls share save a twelfth of a call.
    if (onSuccess && !stopTiming && (!reservation || reservation.hasStarted))
      return answer.then(onSuccess, this.onFailure);
    return this.report(answer, call, weight, reservation, stopTiming);
  }

  /**
   * As `run`, but it settles the waiter's own promise, which saves a promise and a turn for each queued call.
   * Ending in a bare `resolve` would keep the caller in async stack traces, but costs a tenth of a burst.
   */
  runWaiter(waiter: Waiter<Weight>): void {
    const { limit } = this;
    const { call, next, weight, since } = waiter;
    limit.waited?.(call, since!);
    if (call.abortable && since !== undefined) recordWait(call, since);
    const reservation = this.rate && new Reservation(call, weight, this.rate);
    const stopTiming = call.stream ? undefined : this.forecast?.time(call);
    next(call).then(
      (value) => {
        stopTiming?.();
        waiter.resolve(value);
        if (!reservation || reservation.end()) limit.succeeded(call, weight, value);
        this.listener.waiterEnded(call);
      },
      (error) => {
        stopTiming?.();
        waiter.reject(error);
        this.listener.failing();
        if (!reservation || reservation.end()) limit.failed(call, error, weight);
        this.listener.waiterEnded(call);
      },
    );
  }

  private readonly onFailure = (error: unknown): never => {
    this.listener.failing();
    this.limit.onFailure?.(error);
    throw error;
  };

  private report(
    answer: Promise<unknown>,
    call: Call,
    weight: Weight,
    reservation: Reservation<Weight> | undefined,
    stopTiming: (() => void) | undefined,
  ): Promise<unknown> {
    return answer.then(
      (value) => {
        stopTiming?.();
        if (!reservation || reservation.end()) this.limit.succeeded(call, weight, value);
        return value;
      },
      (error: unknown) => {
        stopTiming?.();
        this.listener.failing();
        if (!reservation || reservation.end()) this.limit.failed(call, error, weight);
        throw error;
      },
    );
  }
}
