import type { Call } from '../../core/call/call.js';
import { runChild, untilAborted } from '../../core/call/cancellation.js';
import type { Unfinished } from '../../core/scope/backlog.js';
import type { Scope } from '../../core/scope/scope.js';
import { isThenable } from '../../options/callbacks.js';
import { nextTurn, Timer } from '../../time/clock.js';
import type { RetryHooks } from './hooks.js';
import type { RetryDriver, RetryLoop } from './loop.js';

/** Waits of zero need no timer, but an endless run of them must not starve the event loop. */
const ZERO_WAITS_PER_TURN = 16;

/** Makes one attempt. `call` carries its number and its signal. */
export type Attempt = (call: Call, lastError: unknown) => Promise<unknown>;

/** Runs a retry loop on promises and timers. While it retries, a shutdown knows of it. */
export class AsyncDriver implements RetryDriver, Unfinished {
  private zeroWaits = 0;
  private endWait: (() => void) | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly scope: Scope,
    private readonly run: Attempt,
    readonly hooks?: RetryHooks,
  ) {}

  async drive(loop: RetryLoop): Promise<unknown> {
    const { call, scope } = this;
    if (call.stream) {
      call.stream.watch({
        item: () => {
          scope.backlog.delete(this);
          loop.succeed();
        },
      });
    }
    const steps = loop.run(this);
    try {
      let step = steps.next();
      while (!step.done) {
        let value = step.value;
        try {
          if (isThenable(value)) value = await untilAborted(call, Promise.resolve(value));
        } catch (error) {
          step = steps.throw(error);
          continue;
        }
        step = steps.next(value);
      }
      return step.value;
    } finally {
      scope.backlog.delete(this);
    }
  }

  attempt(attempt: number, lastError: unknown): Promise<unknown> {
    const { call } = this;
    if (attempt === 1 && call.attempt === 1) return this.run(call, lastError);
    return runChild(call, attempt, (inner) => this.run(inner, lastError));
  }

  wait(milliseconds: number, retryAfter = 0): Promise<boolean> {
    const { call, scope } = this;
    if (call.aborted) return Promise.reject(call.reason);
    if (scope.backlog.stopped) return Promise.resolve(false);
    scope.backlog.add(this);
    const length = scope.configuration.settings.skipDelays ? 0 : milliseconds;
    if (length === 0 && ++this.zeroWaits % ZERO_WAITS_PER_TURN !== 0) return Promise.resolve(true);
    if (length > 0 && this.hooks) return this.hooks.wait(length, retryAfter).then(() => true);

    return new Promise((resolve) => {
      const end = (waited: boolean): void => {
        timer.cancel();
        call.offAbort(cutShort);
        resolve(waited);
      };
      const cutShort = (): void => end(false);
      this.endWait = cutShort;
      const timer = length === 0 ? nextTurn(() => end(true)) : new Timer(length, () => end(true));
      call.onAbort(cutShort);
    });
  }

  describe(): string {
    return `a retry of ${this.call.name}`;
  }

  stop(): void {
    this.endWait?.();
  }
}
