import type { RetryContext } from '../../backoff/options.js';
import { spreadAbove, waitAfter } from '../../backoff/schedule.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import { isRetryableByDefault } from '../../classify/retryable.js';
import type { Call } from '../../core/call/call.js';
import { hasTimedOut } from '../../core/call/cancellation.js';
import { withoutContext } from '../../core/call/context.js';
import {
  endsRetrying,
  moment,
  recordVerdict,
  unwrapFailure,
  verdictSince,
} from '../../core/call/no-retry.js';
import type { EventDetails } from '../../core/scope/events.js';
import type { Scope } from '../../core/scope/scope.js';
import { runHook } from '../../options/callbacks.js';
import { wholeNumber, type Callback } from '../../options/checks.js';
import { now } from '../../time/clock.js';
import type { RetryBudget } from './budget.js';
import type { RetryHooks } from './hooks.js';
import type { RetrySettings } from './options.js';
import { guardArguments, hasReadAStream, usedUpBefore, UsedUpError } from './used-up-arguments.js';
import { withLastFailure } from './with-cause.js';

const MAX_ERRORS = 100;

/** Where a retry runs: what it is called in messages, and where its events go. */
export interface RetryHost {
  readonly path: string;
  readonly scope: Scope;
  emit<Type extends 'retry' | 'rejected' | 'recovered'>(type: Type, details: EventDetails[Type]): void;
}

/** What the loop leaves to its driver. Either may give a promise. */
export interface RetryDriver {
  attempt(attempt: number, lastError: unknown): unknown;
  /** Gives false if the wait was cut short by a shutdown. `retryAfter` is the part that the server asked for. */
  wait(milliseconds: number, retryAfter?: number): unknown;
  readonly hooks?: RetryHooks | undefined;
}

/** Each `yield` is an `await` under the async driver, and passes its value straight back under the sync one. */
export type Steps<Result> = Generator<unknown, Result, unknown>;

type Context = { -readonly [Field in keyof RetryContext]: RetryContext[Field] };

/** The one retry loop: the attempts of one call, and every decision between them. */
export class RetryLoop {
  attempts = 0;
  readonly errors: unknown[] = [];
  /** Whether the last attempt's result was accepted. */
  ok = false;

  private failed = false;
  private context!: Context;
  private limit: number | undefined = undefined;
  private attemptBegan: number;
  private hooks: RetryHooks | undefined = undefined;
  private counted = 0;
  private previousDelay: number | undefined = undefined;
  private readonly endsAt: number;

  /** The last two describe the start of the first attempt, and are given where that was made without the loop. */
  constructor(
    private readonly call: Call,
    private readonly settings: RetrySettings,
    private readonly host: RetryHost,
    private readonly budget: RetryBudget | undefined,
    private readonly began = moment(),
    private readonly usedUpArgs = usedUpBefore(call),
  ) {
    this.attemptBegan = began;
    this.endsAt = settings.deadline === Infinity ? Infinity : now() + settings.deadline;
  }

  *run(driver: RetryDriver): Steps<unknown> {
    this.hooks = driver.hooks;
    try {
      this.context = this.contextOf(undefined, undefined);
      if (this.settings.startAfter > 0) yield driver.wait(this.settings.startAfter);
      do {
        yield* this.attempt(driver);
        if (yield* this.accepts()) return this.context.result;
      } while (yield* this.prepareRetry(driver));
    } catch (error) {
      // An abort, or a fault in one of the user's functions.
      this.fail(error);
    }

    this.keepLastFailure();
    if (this.hooks) this.hooks.gaveUp(this.context);
    else if (!this.call.aborted || hasTimedOut(this.call)) yield* this.giveUp();
    if (this.failed) throw this.context.error;
    return this.context.result;
  }

  /** Ends the retrying in success. For a stream that is at its first item. */
  succeed(): void {
    if (!this.ok && this.attempts > 1) this.host.emit('recovered', { attempts: this.attempts });
    this.ok = true;
  }

  private *attempt(driver: RetryDriver): Steps<void> {
    const { call } = this;
    if (this.attempts > 0) {
      if (call.aborted) throw call.reason;
      this.attemptBegan = moment();
    }
    try {
      const result = yield driver.attempt(++this.attempts, this.context.error);
      this.failed = false;
      this.context = this.contextOf(undefined, result);
    } catch (thrown) {
      // That attempt never started, so the one before it is the last.
      if (thrown instanceof UsedUpError && this.attempts > 1) return void this.attempts--;
      const error = call.aborted ? call.reason : unwrapFailure(call, thrown, this.began);
      if (hasTimedOut(call)) recordVerdict(error, 'spent', this.began);
      this.fail(error);
    }
  }

  private *accepts(): Steps<boolean> {
    if (this.failed) return false;
    const { retryOnResult } = this.settings;
    if (retryOnResult && (yield this.ask(retryOnResult, this.context.result))) return false;
    this.succeed();
    return true;
  }

  /** Waits for the next attempt, or gives false when there is to be none. */
  private *prepareRetry(driver: RetryDriver): Steps<boolean> {
    const verdict = this.hooks && !this.call.aborted && (yield this.hooks.judge(this.context, this.failed));
    if (verdict === 'repeat') {
      this.attempts--;
      if (this.failed) this.errors.pop();
      return true;
    }
    if (this.hooks ? verdict !== 'retry' : !(yield* this.isWorthRetrying())) return false;
    const delay = (yield* this.hasAttemptLeft()) ? this.nextDelay() : undefined;
    if (delay !== undefined && (yield* this.announceAndWait(driver, delay))) return true;
    this.keepLastFailure();
    recordVerdict(this.context.error, 'spent', this.began);
    return false;
  }

  private *announceAndWait(driver: RetryDriver, delay: number): Steps<boolean> {
    const { attempt, error, result } = this.context;
    this.context.delay = this.previousDelay = delay;
    if (this.hooks) this.hooks.retrying(attempt, delay);
    else this.host.emit('retry', this.failed ? { attempt, delay, error } : { attempt, delay, result });
    yield this.hook('onRetry');
    // The hook took time of its own.
    if (this.passesDeadline(delay)) return false;
    // An attempt that timed out may begin to read only later.
    guardArguments(this.call, this.usedUpArgs, this.host.scope);
    if ((yield driver.wait(delay, this.retryAfter)) === false) return false;
    return !hasReadAStream(this.call, this.usedUpArgs);
  }

  private *isWorthRetrying(): Steps<boolean> {
    const { call } = this;
    const { retryOn, except, nested } = this.settings;
    const { error } = this.context;
    if (call.aborted || call.unrepeatable || call.stream?.emitted) return false;
    if (hasReadAStream(call, this.usedUpArgs)) return false;
    if (!this.failed) return true;
    if (endsRetrying(verdictSince(error, this.attemptBegan), nested)) return false;
    if (except && (yield this.ask(except, error))) return false;
    return retryOn ? !!(yield this.ask(retryOn, error)) : isRetryableByDefault(error);
  }

  private *hasAttemptLeft(): Steps<boolean> {
    const { call } = this;
    const { attempts, countOn } = this.settings;
    if (!this.failed || !countOn || (yield this.ask(countOn, this.context.error))) this.counted++;
    this.limit ??=
      typeof attempts === 'number'
        ? attempts
        : wholeNumber(1)(attempts.call(call.instance, call), `${this.host.path}.attempts' result`);
    return this.counted < this.limit;
  }

  /** The next wait, unless Retry-After, the deadline, a shutdown or the budget rules it out. */
  private nextDelay(): number | undefined {
    const { settings, context, host, retryAfter } = this;
    if (retryAfter > settings.maxRetryAfter || host.scope.backlog.stopped) return undefined;
    const backoff = waitAfter(settings, context, this.call.instance, host.path);
    const timeLeft = Math.min(this.timeLeft, this.call.remaining);
    // Under `skipDelays` nobody waits, and a test is better off with the exact figure.
    const spreads = retryAfter > 0 && !host.scope.configuration.settings.skipDelays;
    const delay = Math.max(backoff, spreads ? spreadAbove(retryAfter, settings, timeLeft) : retryAfter);
    return this.passesDeadline(delay) || this.budget?.spend() === false ? undefined : delay;
  }

  private get retryAfter(): number {
    return retryAfterOf(this.failed ? this.context.error : this.context.result) ?? 0;
  }

  private get timeLeft(): number {
    return this.hooks?.timeLeft() ?? this.endsAt - now();
  }

  private passesDeadline(delay: number): boolean {
    const { timeLeft } = this;
    return timeLeft !== Infinity && delay >= timeLeft;
  }

  private *giveUp(): Steps<void> {
    const { attempt: attempts, error, errors, result } = this.context;
    this.host.emit('rejected', { attempts, error, errors, ...(!this.failed && { result }) });
    try {
      yield this.hook('onRejected');
    } catch (reason) {
      // Time ran out, or the caller aborted, while the hook ran. Only the second replaces the outcome.
      if (!hasTimedOut(this.call)) throw reason;
    }
  }

  private keepLastFailure(): void {
    if (this.failed && !this.call.aborted && !this.hooks)
      this.context.error = withLastFailure(this.context.error, this.errors);
  }

  private fail(error: unknown): void {
    this.failed = true;
    this.ok = false;
    if (this.errors.push(error) > MAX_ERRORS) this.errors.shift();
    this.context = this.contextOf(error, undefined);
  }

  private contextOf(error: unknown, result: unknown): Context {
    const { attempts: attempt, previousDelay } = this;
    const args = this.hooks?.args() ?? this.call.args;
    return { attempt, error, result, errors: [...this.errors], args, previousDelay };
  }

  private ask(predicate: Callback, subject: unknown): unknown {
    return predicate.call(this.call.instance, subject, this.context);
  }

  private hook(name: 'onRetry' | 'onRejected'): Promise<unknown> | undefined {
    const { host } = this;
    return runHook(
      // A hook that records a timeout must not be aborted by it.
      () => withoutContext(() => this.settings[name]?.call(this.call.instance, this.context)),
      (error) => host.scope.log(`${host.path}.${name} failed`, error),
    );
  }
}
