import type { RetryContext } from '../../backoff/options.js';
import { isWorthBisecting } from '../../classify/consequences.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import { CallNode } from '../../core/call/call-node.js';
import type { Call } from '../../core/call/call.js';
import { TimeoutError } from '../../errors.js';
import { runHook } from '../../options/callbacks.js';
import type { RetryHooks } from '../../policies/retry/hooks.js';
import { withLastFailure } from '../../policies/retry/with-cause.js';
import { now } from '../../time/clock.js';
import { Deadline } from './deadline.js';
import { byError, unended, type Entry } from './entry.js';
import { hopelessAmong, leadingFailure } from './failures.js';
import { gapAfter } from './outage.js';
import type { SharedParts } from './parts.js';
import { recordsThatWait } from './resend.js';
import type { Answer, NotSent, Thread } from './thread.js';

/** Records to be tried together. */
export interface GroupSpec<Item> {
  readonly entries: readonly Entry<Item>[];
  /** A half of a bisected batch is retried only for a transient failure. */
  readonly isBisected: boolean;
  /** Set when the records begin by waiting for an outage, because others of their group were retried without them. */
  readonly waitsFirst?: boolean;
}

/** Records that are tried together, until they end or are split: a whole batch, or a part of one. */
export class Group<Item> implements RetryHooks {
  private entries: readonly Entry<Item>[];
  private readonly call: Call;
  private readonly deadline: Deadline | undefined;
  /** The call of the attempt that is under way, where a deadline may have to abort it alone. */
  private attemptCall: Call | undefined = undefined;
  private timeBeforeAttempt = Infinity;
  /** Of the last attempt. It has no outcome if it threw. */
  private outcome: Answer<Item> | NotSent | undefined = undefined;
  private thrown: { error: unknown } | undefined = undefined;
  private tried: readonly Entry<Item>[];
  /** The failures before the last, which events and `onRejected` list. */
  private earlier: readonly unknown[] = [];
  /** When the retry wait would have ended, if a close cut it short. */
  private dueAt: number | undefined = undefined;
  private resends = 0;
  private readonly next: GroupSpec<Item>[] = [];

  constructor(
    private readonly spec: GroupSpec<Item>,
    private readonly thread: Thread<Item>,
    private readonly parts: SharedParts<Item>,
  ) {
    const { config } = parts;
    const { retry, deadline } = thread.rules;
    this.entries = this.tried = spec.entries;
    this.call = new CallNode(config.name, config.instance, retry ? this.args() : []);
    this.call.abortable = true;
    this.deadline = deadline === Infinity ? undefined : new Deadline(deadline, () => this.timeOut(deadline));
  }

  /** Gives the groups that its unended records were split into. It never rejects. */
  async run(): Promise<readonly GroupSpec<Item>[]> {
    const { retrier } = this.thread.rules;
    if (this.entries.every((entry) => entry.ended)) return [];
    try {
      if (this.spec.waitsFirst) await this.waitToResend(this.entries);
      if (retrier) await retrier.run(this.call, (call) => this.attemptWithin(call), { hooks: this });
      else await this.attempt(this.call).catch((error: unknown) => this.resendWithoutRetry(error));
    } catch (error) {
      this.deadline?.stop();
      await this.fail(error);
      return this.next;
    }
    this.deadline?.stop();
    const { outcome } = this;
    // A result that `retryOnResult` refused has no outcome any more.
    if (typeof outcome === 'object') this.succeed(outcome);
    else await this.deadLetter(this.entries);
    return this.next;
  }

  /** Ends every wait, and fires the worker's signal. */
  abort(reason: unknown): void {
    this.call.abort(reason);
  }

  args(): readonly unknown[] {
    return [this.parts.ledger.inputOf(this.tried)];
  }

  async judge(context: RetryContext | undefined, threw: boolean): Promise<'repeat' | 'retry' | 'stop'> {
    if (typeof this.outcome === 'string') return 'stop';
    if (!threw) this.refuseAnswer(this.outcome!);
    const waiting = await this.setAsideForOutage(context);
    if (waiting) {
      // Time that ran out in an outage is given back whole, or every probe could be too short to succeed.
      this.deadline?.stop(this.timeLeft() > 0 ? this.timeBeforeAttempt : this.thread.rules.deadline);
      await this.waitToResend(waiting);
      return 'repeat';
    }
    if (!context || this.timeLeft() <= 0) return 'stop';
    this.earlier = threw ? context.errors.slice(0, -1) : context.errors;
    if (threw && !(await this.keepRetryable(context))) return 'stop';
    if (this.dueAt === undefined || now() >= this.dueAt) return 'retry';

    const retryAfter = retryAfterOf(threw ? context.error : context.result) ?? 0;
    await this.wait(Math.max(retryAfter, this.dueAt - now()), retryAfter);
    return 'repeat';
  }

  timeLeft(): number {
    return this.deadline?.remaining ?? Infinity;
  }

  retrying(attempt: number, delay: number): void {
    const left = unended(this.entries);
    this.dueAt = undefined;
    if (left.length > 0) this.parts.ledger.retrying(left, attempt, delay);
  }

  async wait(delay: number, floor: number): Promise<void> {
    const { waits, pause } = this.parts;
    const { deadline } = this;
    const dueAt = now() + delay;
    const pausedBefore = pause.total;
    const timeLeft = this.timeLeft();
    const wasRunning = deadline?.isRunning;
    deadline?.stop();
    this.thread.handBackIfPaused();
    this.dueAt = (await waits.wait(this.call, delay, floor)) ? dueAt : undefined;
    if (!wasRunning) return;
    const waited = now() - (dueAt - delay) - (pause.total - pausedBefore);
    deadline.stop(timeLeft - waited);
    deadline.start();
  }

  gaveUp({ errors }: RetryContext): void {
    this.earlier = errors.slice(0, -1);
  }

  private async resendWithoutRetry(failure: unknown): Promise<void> {
    while (!this.call.aborted && (await this.judge(undefined, true)) === 'repeat') {
      try {
        return void (await this.attempt(this.call));
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  /** The deadline aborts the attempt alone, since its timeout may be an outage that the records wait for. */
  private attemptWithin(call: Call): Promise<unknown> {
    this.tried = unended(this.entries);
    if (!this.deadline) return this.attempt(call);
    const inner = (this.attemptCall = call.fork());
    this.timeBeforeAttempt = this.deadline.remaining;
    return this.attempt(inner).finally(() => {
      this.attemptCall = undefined;
      inner.release();
    });
  }

  private async attempt(call: Call): Promise<unknown> {
    const { thread, deadline } = this;
    this.outcome = this.thrown = undefined;
    try {
      this.outcome = await thread.attempt(this.entries, call, deadline);
    } catch (error) {
      if (thread.last.call === undefined) for (const entry of unended(this.entries)) entry.error = error;
      if (!call.aborted) deadline?.start();
      this.thrown = { error };
      throw error;
    }
    if (typeof this.outcome === 'object') return this.outcome.value;
    throw new Error(this.outcome);
  }

  private timeOut(timeout: number): void {
    const { name, scope } = this.parts.config;
    const error = new TimeoutError(`${name} timed out after ${timeout} ms`, { timeout });
    scope.emit('timeout', name, { timeout });
    (this.attemptCall ?? this.call).abort(error);
  }

  /** Gives the records if all of them wait for an outage. If only some do, they get a group of their own. */
  private async setAsideForOutage(context: RetryContext | undefined): Promise<Entry<Item>[] | undefined> {
    const { thread, parts } = this;
    const failed = unended(this.entries);
    const retry = context && { settings: thread.rules.retry!, context };
    // An attempt that the deadline cut off early in its course is no sign of an outage.
    const hadTime = this.timeLeft() > 0 || this.timeBeforeAttempt >= thread.rules.deadline / 2;
    const mayWait = parts.outage.waits && failed.length > 0 && hadTime;
    const waiting = mayWait ? await recordsThatWait(failed, thread.last, parts, retry) : [];
    thread.endProbe();
    if (waiting.length === 0) return undefined;
    if (waiting.length === failed.length) return waiting;
    const setAside = new Set(waiting);
    this.entries = failed.filter((entry) => !setAside.has(entry));
    this.next.push({ entries: waiting, isBisected: this.spec.isBisected, waitsFirst: true });
    return undefined;
  }

  /** In an outage the prober sets the pace. Without one, as when other calls succeed, the gaps are the group's own. */
  private async waitToResend(entries: readonly Entry<Item>[]): Promise<void> {
    const { outage, waits } = this.parts;
    const retryAfter = retryAfterOf(leadingFailure(entries, undefined)) ?? 0;
    const delay = Math.max(retryAfter, outage.isDown ? 0 : gapAfter(this.resends++));
    this.dueAt = undefined;
    this.thread.handBackIfPaused();
    if (delay > 0) await waits.wait(this.call, delay, retryAfter);
  }

  /** Whether any record may be retried. The others die now, unless all would. */
  private async keepRetryable(context: RetryContext): Promise<boolean> {
    const { thread, entries } = this;
    const left = unended(entries);
    const onlyTransient = this.spec.isBisected && thread.last.failedWhole;
    const { instance } = this.parts.config;
    const hopeless = await hopelessAmong(left, thread.rules.retry!, { context, instance, onlyTransient });
    if (hopeless.length === left.length) return false;
    await this.deadLetter(hopeless);
    return unended(entries).length > 0;
  }

  private succeed({ entries, results }: Answer<Item>): void {
    this.parts.ledger.succeed(entries, results);
    this.parts.outage.succeeded(this.thread.last.call!);
  }

  private async fail(error: unknown): Promise<void> {
    const { isBisected } = this.spec;
    const left = unended(this.entries);
    if (this.outcome === 'too many to probe') return this.split(left, 1, isBisected);
    const isFromThread = this.thrown && Object.is(this.thrown.error, error);
    if (!isFromThread) for (const entry of left) entry.error = error;

    const canSplit = this.parts.config.settings.bisect && isFromThread && this.thread.last.failedWhole;
    if (canSplit && left.length > 1 && isWorthBisecting(error) && !left[0]!.inWorker) {
      return this.split(left, Math.ceil(left.length / 2), true);
    }
    await this.deadLetter(left);
  }

  private split(entries: readonly Entry<Item>[], at: number, isBisected: boolean): void {
    this.next.push({ entries: entries.slice(0, at), isBisected }, { entries: entries.slice(at), isBisected });
  }

  /** A result that `retryOnResult` refuses is a failure, or its records would be lost. */
  private refuseAnswer({ entries, value }: Answer<Item>): void {
    const { config, ledger } = this.parts;
    const message = `${config.name}: retry.retryOnResult refused the worker's result`;
    const error = new Error(message, { cause: value });
    this.outcome = undefined;
    for (const entry of entries) Object.assign(entry, { error, verdict: undefined, inWorker: false });
    ledger.callFailed(entries, error);
  }

  private async deadLetter(entries: readonly Entry<Item>[]): Promise<void> {
    const { earlier } = this;
    const { ledger, config } = this.parts;
    const dying = unended(entries);
    for (const [error, same] of earlier.length > 0 ? byError(dying) : []) {
      const withCause = withLastFailure(error, [...earlier, error]);
      for (const entry of same) entry.error = withCause;
    }
    ledger.deadLetter(dying, 'failed', earlier);

    const onRejected = this.thread.rules.retry?.onRejected;
    if (!onRejected) return;
    for (const [error, same] of byError(dying)) {
      const args = [ledger.inputOf(same)];
      const context = { attempt: same[0]!.attempts, error, errors: [...earlier, error], args };
      await runHook(
        () => onRejected.call(config.instance, context),
        (fault) => ledger.log('retry.onRejected failed', fault),
      );
    }
  }
}
