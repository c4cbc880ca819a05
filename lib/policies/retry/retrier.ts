import type { Call } from '../../core/call.js';
import { underSignal } from '../../core/cancellation.js';
import type { Next, Policy } from '../../core/policy.js';
import { Timer } from '../../time/clock.js';
import { timedOut, withinTime } from '../timeout/time-limit.js';
import { AsyncDriver, type Attempt } from './async-driver.js';
import type { RetryBudget } from './budget.js';
import { RetryLoop, type RetryHost } from './loop.js';
import type { RetrySettings } from './options.js';
import { spentSoFar } from './spent-errors.js';

/** The retry policy: sets each call's signal, deadline and timeouts up around the loop. */
export class Retrier implements Policy {
  /** Whether a call that succeeds at once needs nothing of the loop. */
  private readonly lean: boolean;

  constructor(
    private readonly settings: RetrySettings,
    private readonly host: RetryHost,
    private readonly budget?: RetryBudget,
  ) {
    const { retryOnResult, signal, startAfter, deadline } = settings;
    this.lean = !retryOnResult && !signal && startAfter === 0 && deadline === Infinity;
  }

  execute(call: Call, next: Next): Promise<unknown> {
    if (!this.lean) return this.run(call, next);
    this.budget?.countCall();
    const spentBefore = spentSoFar();
    const first = withinTime(call, next, this.settings.timeout, this.host.scope);
    return first.then(undefined, () => {
      const loop = new RetryLoop(call, this.settings, this.host, this.budget, spentBefore);
      const later = this.bounded(next);
      return new AsyncDriver(call, this.host.scope, (inner) =>
        inner === call ? first : later(inner, undefined),
      ).drive(loop);
    });
  }

  /** Runs every attempt through the loop, which `onLoop` may keep for its counts. */
  run(outer: Call, attempt: Attempt, onLoop?: (loop: RetryLoop) => void): Promise<unknown> {
    const { settings, host, budget } = this;
    const { signal, deadline } = settings;
    const drive = (call: Call): Promise<unknown> => {
      budget?.countCall();
      const loop = new RetryLoop(call, settings, host, budget);
      onLoop?.(loop);
      return new AsyncDriver(call, host.scope, this.bounded(attempt)).drive(loop);
    };
    if (!signal && deadline === Infinity) return drive(outer);

    const call = outer.fork();
    const timer = new Timer(deadline, () => call.abort(timedOut(call, deadline, host.scope)));
    if (call.sink) call.watchItems({ item: () => timer.cancel() });
    return (signal ? underSignal(call, signal, drive) : drive(call)).finally(
      () => (timer.cancel(), call.release()),
    );
  }

  private bounded(attempt: Attempt): Attempt {
    const { timeout } = this.settings;
    return (call, lastError) =>
      withinTime(call, (inner) => attempt(inner, lastError), timeout, this.host.scope);
  }
}
