import type { RetryContext } from '../backoff/options.js';
import { isRetryableByDefault } from '../classify/retryable.js';
import { isTransientError } from '../classify/transient.js';
import { CallNode } from '../core/call/call-node.js';
import type { Call } from '../core/call/call.js';
import { runHook } from '../options/callbacks.js';
import type { RetryHost, RetryLoop } from '../policies/retry/loop.js';
import type { RetrySettings } from '../policies/retry/options.js';
import { Retrier } from '../policies/retry/retrier.js';
import { byError, unended, type Entry } from './entry.js';
import { isAboutRecords, isPastRetrying } from './failures.js';
import type { Plan } from './plan.js';
import { Thread, type Answer, type ThreadHost } from './thread.js';

/** Records that are tried together: a whole batch, or a part of one that was bisected. */
interface Group<Item> {
  readonly entries: readonly Entry<Item>[];
  readonly isPart: boolean;
  loop?: RetryLoop;
  answer?: Answer<Item>;
  /** What the thread last threw, as opposed to a deadline or a fault in one of the user's functions. */
  failure?: { error: unknown };
}

/** One batch on one thread: retries it, splits it, and sees every record to its end. */
export class Job<Item> {
  readonly thread: Thread<Item>;
  private readonly call: Call;

  constructor(
    readonly entries: readonly Entry<Item>[],
    threadId: number,
    private readonly host: ThreadHost<Item>,
    private readonly plan: Plan,
  ) {
    this.thread = new Thread(threadId, host, plan);
    this.call = new CallNode(host.name, host.instance, plan.retry ? [host.ledger.shown(entries)] : []);
    this.call.abortable = true;
  }

  /** Whether any record's fate is still open. */
  get isOpen(): boolean {
    return this.entries.some((entry) => !entry.ended);
  }

  /** Resolves when every record has ended. A worker that timed out may still be running. */
  run(): Promise<void> {
    return this.work({ entries: this.entries, isPart: false });
  }

  /** Ends every wait, and fires the worker's signal. */
  abort(reason: unknown): void {
    this.call.abort(reason);
  }

  private async work(group: Group<Item>): Promise<void> {
    const { retry } = this.plan;
    try {
      await (retry ? this.withRetries(group, retry) : this.attempt(group, this.call));
    } catch (error) {
      return this.fail(group, error);
    }
    const { answer, loop } = group;
    if (!answer) return;
    if (!loop || loop.ok) return this.host.ledger.succeed(answer.entries, answer.results);
    this.failAnswer(answer);
    return this.bury(answer.entries, group);
  }

  private async attempt(group: Group<Item>, call: Call): Promise<unknown> {
    const attempts = group.entries.find((entry) => !entry.ended)?.attempts;
    try {
      group.answer = await this.thread.attempt(group.entries, call);
      return group.answer?.value;
    } catch (error) {
      const left = unended(group.entries);
      // No worker call was made: the limiter failed, or the last worker has not ended.
      if (left[0]?.attempts === attempts) for (const entry of left) entry.error = error;
      group.failure = { error };
      throw error;
    }
  }

  private async withRetries(group: Group<Item>, retry: RetrySettings): Promise<unknown> {
    const { name, scope, ledger } = this.host;
    const host: RetryHost = {
      path: `${name}: retry`,
      scope,
      emit: (type, details) => {
        if (type === 'recovered' && group.answer) scope.emit(type, name, details);
        if (!('delay' in details)) return;
        if ('result' in details) this.failAnswer(group.answer!);
        const left = unended(group.entries);
        if (left.length > 0) ledger.retrying(left, details.attempt, details.delay);
      },
    };
    const { retryOnResult } = retry;
    const settings: RetrySettings = {
      ...retry,
      retryOn: (_error, context) => this.triage(group, retry, context as RetryContext),
      retryOnResult: retryOnResult && ((...args) => group.answer && retryOnResult(...args)),
      except: undefined,
      onRejected: undefined,
    };
    const call = this.call.fork();
    try {
      const attempt = (inner: Call): Promise<unknown> => this.attempt(group, inner);
      return await new Retrier(settings, host, this.plan.budget).run(
        call,
        attempt,
        (loop) => (group.loop = loop),
      );
    } finally {
      call.release();
    }
  }

  /** Asks of each record's own failure whether to retry it. Those refused die now, unless all are. */
  private async triage(group: Group<Item>, retry: RetrySettings, context: RetryContext): Promise<boolean> {
    const { retryOn = isRetryableByDefault, except } = retry;
    const { instance } = this.host;
    const hopeless: Entry<Item>[][] = [];
    const failures = byError(unended(group.entries));
    for (const [error, entries] of failures) {
      const about = { ...context, error };
      const isBarred =
        isPastRetrying(entries[0]!, retry) ||
        (group.isPart && this.thread.failedWhole && !isTransientError(error));
      if (
        isBarred ||
        (await except?.call(instance, error, about)) ||
        !(await retryOn.call(instance, error, about))
      )
        hopeless.push(entries);
    }
    if (hopeless.length === failures.size) return false;
    await this.bury(hopeless.flat(), group);
    return unended(group.entries).length > 0;
  }

  private async fail(group: Group<Item>, error: unknown): Promise<void> {
    const left = unended(group.entries);
    const isFromThread = group.failure && Object.is(group.failure.error, error);
    if (!isFromThread) for (const entry of left) entry.error = error;

    const canSplit = this.host.settings.bisect && left.length > 1 && isFromThread && this.thread.failedWhole;
    if (!canSplit || !isAboutRecords(error) || left[0]!.inWorker) return this.bury(left, group);
    const middle = Math.ceil(left.length / 2);
    await this.work({ entries: left.slice(0, middle), isPart: true });
    await this.work({ entries: left.slice(middle), isPart: true });
  }

  /** A result that `retryOnResult` refuses is a failure, or its records would be lost. */
  private failAnswer({ entries, value }: Answer<Item>): void {
    const error = new Error(`${this.host.name}: retry.retryOnResult refused the worker's result`, {
      cause: value,
    });
    for (const entry of entries) Object.assign(entry, { error, inWorker: false });
    this.host.ledger.callFailed(entries, error);
  }

  private async bury(entries: readonly Entry<Item>[], { loop }: Group<Item>): Promise<void> {
    const { ledger } = this.host;
    const dying = unended(entries);
    const earlier = loop?.errors.slice(0, -1) ?? [];
    ledger.kill(dying, 'failed', earlier);

    const onRejected = this.plan.retry?.onRejected;
    if (!onRejected) return;
    for (const [error, same] of byError(dying)) {
      const context = {
        attempt: same[0]!.attempts,
        error,
        errors: [...earlier, error],
        args: [ledger.shown(same)],
      };
      await runHook(
        () => onRejected.call(this.host.instance, context),
        (fault) => ledger.log('retry.onRejected failed', fault),
      );
    }
  }
}
