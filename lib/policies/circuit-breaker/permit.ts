import { circuitVerdictOf, isDependencyFailure } from '../../classify/consequences.js';
import type { Call } from '../../core/call/call.js';
import type { QueueWatcher } from '../../core/call/queue-watcher.js';
import type { StartWatcher } from '../../core/call/start-watcher.js';
import { unwatchStart, watchStart } from '../../core/call/start.js';
import type { Next } from '../../core/policy/policy.js';
import { isTimeout } from '../../core/call/cancellation.js';
import { mostlyWaited } from '../../core/call/queue-time.js';
import type { Pass, Verdict } from '../../core/queue/store.js';
import type { Scope } from '../../core/scope/scope.js';
import { NonRetryableError, ResilienceError } from '../../errors.js';
import { isThenable } from '../../options/callbacks.js';
import { now } from '../../time/clock.js';
import { lateStartsOf } from './late-starts.js';
import type { CircuitBreakerSettings } from './options.js';

/** The state of a call when it came to the circuit. A policy above may send the same call more than once. */
export interface Arrival {
  readonly starts: number;
  readonly queueWatcher: QueueWatcher | undefined;
}

/** One call that a circuit has let through. It gives the circuit exactly one verdict. */
export class Permit implements StartWatcher {
  private settled = false;
  private slowAt = Infinity;
  private onAbort: (() => void) | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly arrival: Arrival,
    private readonly pass: Pass,
    private readonly settings: CircuitBreakerSettings,
    private readonly scope: Scope,
  ) {}

  run(next: Next): Promise<unknown> {
    const { call } = this;
    if (call.aborted) {
      this.settle('unknown');
      return Promise.reject(call.reason);
    }
    // The work may never end, so an abort is judged when it happens.
    if (call.abortable) call.onAbort((this.onAbort = () => this.aborted()));
    if (this.settings.slowCall !== Infinity) watchStart(call, this);
    call.stream?.watch({ item: () => this.settle('success') });
    return this.await(next(call));
  }

  /** Judges the call by its answer, and passes that on. */
  await(answer: Promise<unknown>): Promise<unknown> {
    return answer.then(
      (value) => {
        this.settle('success');
        return value;
      },
      (error) => this.fail(error),
    );
  }

  /** Judges the call's failure, and passes it on. */
  async fail(error: unknown): Promise<never> {
    // If a retry above sends the call again, this circuit must not refuse it in a queue that lies between the two.
    this.call.queueWatcher = this.arrival.queueWatcher;
    if (!this.settled) await this.judge(error);
    throw error;
  }

  onStart(): void {
    this.slowAt = now() + this.settings.slowCall;
  }

  private get hasStarted(): boolean {
    return this.call.starts > this.arrival.starts;
  }

  private aborted(): void {
    const { call } = this;
    if (!isTimeout(call.reason) || mostlyWaited(call)) return this.settle('unknown');
    // The caller has its answer already, so an error thrown by a predicate can only be logged.
    this.judge(call.reason).catch((error) =>
      this.scope.log(`${call.name}: the circuit's failOn or except failed`, error),
    );
  }

  private async judge(error: unknown): Promise<void> {
    const { call } = this;
    const { failOn, except } = this.settings;
    if (!this.hasStarted || this.pass.tally.makeRoomAfter(error)) return this.settle('unknown');
    if (isTimeout(error) && lateStartsOf(call) >= call.starts - this.arrival.starts)
      return this.settle('unknown');
    // Awaited only when async, so that the circuit has opened before the next call can come.
    try {
      const excepted = except?.call(call.instance, error, call);
      if (isThenable(excepted) ? await excepted : excepted) return this.settle(verdictOnUncounted(error));
      if (!failOn) return this.settle(verdictOn(error));
      const counts = failOn.call(call.instance, error, call);
      this.settle((isThenable(counts) ? await counts : counts) ? 'failure' : verdictOnUncounted(error));
    } catch (fault) {
      this.settle(isDependencyFailure(error) ? 'failure' : 'unknown');
      throw fault;
    }
  }

  private settle(verdict: Verdict): void {
    if (this.settled) return;
    this.settled = true;
    const { call, pass } = this;
    if (this.onAbort) call.offAbort(this.onAbort);
    if (!this.hasStarted) {
      if (call.startWatchers) unwatchStart(call, this);
      return pass.tally.settle(pass.ticket, 'unknown');
    }
    const isSlow = verdict === 'success' && this.slowAt !== Infinity && now() >= this.slowAt;
    pass.tally.settle(pass.ticket, isSlow ? 'failure' : verdict);
  }
}

function verdictOn(error: unknown): Verdict {
  const verdict = circuitVerdictOf(error);
  return verdict === 'nothing' ? 'unknown' : verdict;
}

/** A failure that `failOn` or `except` leaves out counts as a success, unless it says nothing about the dependency. */
function verdictOnUncounted(error: unknown): Verdict {
  if (error instanceof ResilienceError && !(error instanceof NonRetryableError)) return 'unknown';
  return verdictOn(error) === 'unknown' ? 'unknown' : 'success';
}
