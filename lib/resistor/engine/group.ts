import type { RetryContext } from '../../backoff/options.js';
import { isWorthBisecting } from '../../classify/consequences.js';
import { retryAfterOf } from '../../classify/retry-after.js';
import { CallNode } from '../../core/call/call-node.js';
import type { Call } from '../../core/call/call.js';
import type { RetryHooks } from '../../policies/retry/hooks.js';
import { now } from '../../time/clock.js';
import { Deadline } from './deadline.js';
import { unended, type Entry } from './entry.js';
import { notRetryableAmong } from './failures.js';
import { giveUp } from './give-up.js';
import type { SharedParts } from './parts.js';
import { Resender } from './resender.js';
import type { NotSent, Thread } from './thread.js';
import type { Answer } from './worker-caller.js';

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
  /** Made at the first failure that may be an outage. */
  private resender: Resender<Item> | undefined = undefined;
  /** The outcome of the last attempt, unless it threw. */
  private outcome: Answer<Item> | NotSent | undefined = undefined;
  private thrown: { error: unknown } | undefined = undefined;
  /** The records of the last attempt. */
  private tried: readonly Entry<Item>[];
  /** The failures before the last, which events and `onRejected` list. */
  private earlier: readonly unknown[] = [];
  /** When the retry wait would have ended, if a close cut it short. */
  private dueAt: number | undefined = undefined;
  private readonly subgroups: GroupSpec<Item>[] = [];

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
    this.deadline =
      deadline === Infinity ? undefined : new Deadline(deadline, this.call, config, parts.pause);
  }

  /** Gives the groups that its unended records were split into. It never rejects. */
  async run(): Promise<readonly GroupSpec<Item>[]> {
    const { retrier } = this.thread.rules;
    if (this.entries.every((entry) => entry.ended)) return [];
    try {
      const maySend = !this.spec.waitsFirst || (await this.waitToResend(this.entries));
      if (!maySend) return await this.deadLetter(this.entries).then(() => []);
      if (retrier) await retrier.run(this.call, (call) => this.attemptWithinDeadline(call), { hooks: this });
      else await this.attempt(this.call).catch((error: unknown) => this.resendWithoutRetry(error));
    } catch (error) {
      this.deadline?.stop();
      await this.fail(error);
      return this.subgroups;
    }
    this.deadline?.stop();
    const { outcome } = this;
    // A result that `retryOnResult` refused has no outcome any more.
    if (typeof outcome === 'object') this.succeed(outcome);
    else await this.deadLetter(this.entries);
    return this.subgroups;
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
      this.deadline?.refundAttempt();
      return (await this.waitToResend(waiting)) ? 'repeat' : 'stop';
    }
    if (!context || this.timeLeft() <= 0) return 'stop';
    this.earlier = threw ? context.errors.slice(0, -1) : context.errors;
    if (threw && !(await this.keepRetryable(context))) return 'stop';
    if (this.dueAt === undefined) return 'retry';

    // The try was early, so it uses up no attempt, and the rest of its wait follows.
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
    const dueAt = now() + delay;
    const wait = (): Promise<boolean> => this.parts.waits.wait(this.call, delay, floor);
    this.thread.handBackIfPaused();
    const wasCutShort = await (this.deadline ? this.deadline.countWait(wait) : wait());
    this.dueAt = wasCutShort && now() < dueAt ? dueAt : undefined;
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

  private attemptWithinDeadline(call: Call): Promise<unknown> {
    this.tried = unended(this.entries);
    return this.deadline?.runAttempt(call, (inner) => this.attempt(inner)) ?? this.attempt(call);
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

  /** Gives the records if all of them wait for an outage. If only some do, they get a group of their own. */
  private async setAsideForOutage(context: RetryContext | undefined): Promise<Entry<Item>[] | undefined> {
    const { thread, parts } = this;
    const failed = unended(this.entries);
    const mayWait = parts.outage.waits && failed.length > 0 && !this.deadline?.endedShortAttempt;
    const waiting = mayWait ? await this.getResender().select(failed, context) : [];
    thread.endProbe();
    if (waiting.length === 0) return undefined;
    if (waiting.length === failed.length) return waiting;
    const setAside = new Set(waiting);
    this.entries = failed.filter((entry) => !setAside.has(entry));
    this.subgroups.push({ entries: waiting, isBisected: this.spec.isBisected, waitsFirst: true });
    return undefined;
  }

  private waitToResend(entries: readonly Entry<Item>[]): Promise<boolean> {
    this.dueAt = undefined;
    return this.getResender().wait(entries, this.call);
  }

  private getResender(): Resender<Item> {
    return (this.resender ??= new Resender(this.thread, this.parts));
  }

  /** Whether any record may be retried. The others die now, unless all would. */
  private async keepRetryable(context: RetryContext): Promise<boolean> {
    const { thread, entries } = this;
    const left = unended(entries);
    const onlyTransient = this.spec.isBisected && thread.last.failedWhole;
    const { instance } = this.parts.config;
    const notRetryable = await notRetryableAmong(left, thread.rules.retry!, {
      context,
      instance,
      onlyTransient,
    });
    if (notRetryable.length === left.length) return false;
    await this.deadLetter(notRetryable);
    return unended(entries).length > 0;
  }

  private succeed({ entries, results }: Answer<Item>): void {
    this.parts.ledger.succeed(entries, results);
    this.parts.outage.succeeded(this.thread.last.call!);
    if (this.resender) this.parts.resends.wakeOne();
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
    this.subgroups.push(
      { entries: entries.slice(0, at), isBisected },
      { entries: entries.slice(at), isBisected },
    );
  }

  /** A result that `retryOnResult` refuses is a failure, since its records would otherwise count as done. */
  private refuseAnswer({ entries, value }: Answer<Item>): void {
    const { config, ledger } = this.parts;
    const message = `${config.name}: retry.retryOnResult refused the worker's result`;
    const error = new Error(message, { cause: value });
    this.outcome = undefined;
    for (const entry of entries) Object.assign(entry, { error, verdict: undefined, inWorker: false });
    ledger.callFailed(entries, error);
  }

  private deadLetter(entries: readonly Entry<Item>[]): Promise<void> {
    return giveUp(entries, this.earlier, this.thread.rules.retry, this.parts);
  }
}
