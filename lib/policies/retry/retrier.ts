import type { Call } from '../../core/call/call.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { moment } from '../../core/call/no-retry.js';
import type { Next, Policy } from '../../core/policy/policy.js';
import { onAbort } from '../../time/abort.js';
import { TimeLimit, withinTime } from '../timeout/time-limit.js';
import { AsyncDriver, type Attempt } from './async-driver.js';
import type { RetryBudget } from './budget.js';
import type { RetryHooks } from './hooks.js';
import { RetryLoop, type RetryHost } from './loop.js';
import type { RetrySettings } from './options.js';
import { usedUpBefore } from './used-up-arguments.js';

/** For those who run the loop themselves. */
export interface RunOptions {
  /** Is given the loop, for its counts. */
  readonly onLoop?: ((loop: RetryLoop) => void) | undefined;
  readonly hooks?: RetryHooks;
}

/** The retry policy: sets each call's signal, deadline and timeouts up around the loop. */
export class Retrier implements Policy {
  /** Whether a call that succeeds at once needs nothing of the loop. */
  private readonly hasFastPath: boolean;
  private readonly isTimed: boolean;

  constructor(
    private readonly settings: RetrySettings,
    private readonly host: RetryHost,
    private readonly budget?: RetryBudget,
  ) {
    const { retryOnResult, signal, startAfter, deadline } = settings;
    this.hasFastPath = !retryOnResult && !signal && startAfter === 0 && deadline === Infinity;
    this.isTimed = settings.timeout !== Infinity;
  }

  execute(call: Call, next: Next): Promise<unknown> {
    // Under a later attempt of another retry, the first attempt needs a call of its own to count from 1.
    if (!this.hasFastPath || call.attempt !== 1) return this.run(call, next);
    this.budget?.countCall();
    const began = moment();
    const usedUp = usedUpBefore(call);
    const first = this.isTimed ? withinTime(call, next, this.settings.timeout, this.host.scope) : next(call);
    // A stream that is aborted ends by itself, once its source has been left.
    const answer = call.stream ? first : untilAborted(call, first);
    return answer.then(undefined, () =>
      this.resume(
        call,
        next,
        first,
        new RetryLoop(call, this.settings, this.host, this.budget, began, usedUp),
      ),
    );
  }

  /** Runs every attempt through the loop. */
  run(outer: Call, attempt: Attempt, options?: RunOptions): Promise<unknown> {
    const { signal, deadline } = this.settings;
    if (!signal && deadline === Infinity) return this.drive(outer, attempt, options);
    if (signal?.aborted) return Promise.reject(signal.reason);

    const call = outer.fork();
    // Where nothing else can abort the work, it gets the caller's own signal, which outlives the call.
    if (signal && deadline === Infinity && !outer.abortable) call.useSignal(signal);
    const stopListening = signal && onAbort(signal, () => call.abort(signal.reason));
    const limit = new TimeLimit(call, deadline, this.host.scope);
    call.stream?.watch({ item: () => limit.stop() });

    return this.drive(call, attempt, options)
      .finally(() => {
        stopListening?.();
        limit.end();
      })
      .catch((error: unknown) => {
        limit.failing(error);
        throw error;
      });
  }

  private drive(call: Call, attempt: Attempt, options?: RunOptions): Promise<unknown> {
    const { settings, host, budget } = this;
    budget?.countCall();
    const loop = new RetryLoop(call, settings, host, budget);
    options?.onLoop?.(loop);
    return new AsyncDriver(call, host.scope, this.withAttemptTimeout(attempt), options?.hooks).drive(loop);
  }

  /** Starts the loop for a call whose `first` attempt was made without it, and failed. */
  private resume(call: Call, next: Next, first: Promise<unknown>, loop: RetryLoop): Promise<unknown> {
    const later = this.withAttemptTimeout(next);
    const attempt: Attempt = (inner, lastError) => (inner === call ? first : later(inner, lastError));
    return new AsyncDriver(call, this.host.scope, attempt).drive(loop);
  }

  private withAttemptTimeout(attempt: Attempt): Attempt {
    const { timeout } = this.settings;
    return (call, lastError) =>
      withinTime(call, (inner) => attempt(inner, lastError), timeout, this.host.scope);
  }
}
