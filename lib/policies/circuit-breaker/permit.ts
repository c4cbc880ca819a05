import { isRetryableByDefault } from '../../classify/retryable.js';
import type { Call } from '../../core/call/call.js';
import { hasTimedOut } from '../../core/call/cancellation.js';
import type { Next } from '../../core/policy/policy.js';
import type { Scope } from '../../core/scope/scope.js';
import type { Tally, Verdict } from '../../core/queue/store.js';
import { NonRetryableError, ResilienceError } from '../../errors.js';
import { isThenable } from '../../options/callbacks.js';
import { now } from '../../time/clock.js';
import type { CircuitBreakerSettings } from './options.js';

/** One call that a circuit has let through. It gives the circuit exactly one verdict. */
export class Permit {
  private settled = false;
  private readonly slowAt: number;
  private leave: (() => void) | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly settings: CircuitBreakerSettings,
    private readonly scope: Scope,
    private readonly tally: Tally,
    private readonly ticket: number,
  ) {
    this.slowAt = settings.slowCall === Infinity ? Infinity : now() + settings.slowCall;
  }

  run(next: Next): Promise<unknown> {
    const { call } = this;
    if (call.aborted) {
      this.settle('unknown');
      return Promise.reject(call.reason);
    }
    // The work may never end, so an abort is judged when it happens.
    if (call.abortable) call.onAbort((this.leave = () => this.aborted()));
    call.stream?.watch({ item: () => this.settle('success') });
    return next(call).then(
      (value) => {
        this.settle('success');
        return value;
      },
      (error) => this.fail(error),
    );
  }

  /** Judges the call's failure, and passes it on. */
  async fail(error: unknown): Promise<never> {
    if (!this.settled) await this.judge(error);
    throw error;
  }

  private aborted(): void {
    const { call } = this;
    if (!hasTimedOut(call)) return this.settle('unknown');
    // The caller has its answer already, so a fault in a predicate has nobody to reject.
    this.judge(call.reason).catch((error) =>
      this.scope.log(`${call.name}: the circuit's failOn or except failed`, error),
    );
  }

  private async judge(error: unknown): Promise<void> {
    const { call } = this;
    const { failOn, except } = this.settings;
    if (this.tally.makeRoomAfter(error)) return this.settle('unknown');
    // Awaited only when async, so that the circuit has opened before the next call can come.
    try {
      const excepted = except?.call(call.instance, error, call);
      if (isThenable(excepted) ? await excepted : excepted) return this.settle(verdictOnOther(error));
      const counts = failOn ? failOn.call(call.instance, error, call) : isRetryableByDefault(error);
      this.settle((isThenable(counts) ? await counts : counts) ? 'failure' : verdictOnOther(error));
    } finally {
      this.settle('unknown');
    }
  }

  private settle(verdict: Verdict): void {
    if (this.settled) return;
    this.settled = true;
    if (this.leave) this.call.offAbort(this.leave);
    const slow = verdict === 'success' && this.slowAt !== Infinity && now() >= this.slowAt;
    this.tally.settle(this.ticket, slow ? 'failure' : verdict);
  }
}

/** A failure that does not count, such as a 404, shows that the dependency answers. Most of our own show nothing. */
function verdictOnOther(error: unknown): Verdict {
  if (error instanceof NonRetryableError) return 'success';
  return error instanceof ResilienceError ? 'unknown' : 'success';
}
