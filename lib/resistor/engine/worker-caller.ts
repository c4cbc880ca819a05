import type { Call } from '../../core/call/call.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { moment } from '../../core/call/no-retry.js';
import { markStarted } from '../../core/call/start.js';
import { NonRetryableError } from '../../errors.js';
import { withinTime } from '../../policies/timeout/time-limit.js';
import { now } from '../../time/clock.js';
import { Failed, readAnswer } from './answers.js';
import { recordsOf, type Entry } from './entry.js';
import { leadingFailure, noteFailure } from './failures.js';
import type { SharedParts } from './parts.js';
import type { BatchRules } from './plan.js';
import { withSignalOf } from './signalled.js';

/** What a worker call gave for records that it did not fail. They have not been ended yet. */
export interface Answer<Item> {
  readonly value: unknown;
  readonly entries: readonly Entry<Item>[];
  readonly results: readonly unknown[] | undefined;
}

/** What is known of a batch's latest attempt. */
export interface LastAttempt {
  /** The number of its worker call. It has none if the limiter failed, or an earlier worker had not ended. */
  call: number | undefined;
  isProbe: boolean;
  /** Whether the worker threw, as opposed to answering with failures. */
  failedWhole: boolean;
  /** The outage's `latestSuccess` when the worker call ended, which leaves out that call itself. */
  latestSuccess: number;
}

/** Makes the worker calls of one batch, and notes on each record how it fared. */
export class WorkerCaller<Item> {
  readonly last: LastAttempt = { call: undefined, isProbe: false, failedWhole: false, latestSuccess: 0 };
  /** Set while a worker runs, also after it has timed out. It never rejects. */
  running: Promise<void> | undefined = undefined;

  /** What a `@Batched` method left running after its answer. */
  private abandoned: Promise<unknown> | undefined = undefined;
  /** The `moment()` at which the last worker call began. */
  private began = 0;

  /** `onLateEnd` is called when a worker that was cut off has ended at last. */
  constructor(
    private readonly parts: SharedParts<Item>,
    private readonly rules: BatchRules,
    private readonly onLateEnd: () => void,
  ) {}

  /** Set while work that was given up on goes on. */
  get leftover(): Promise<unknown> | undefined {
    return this.running?.then(() => this.abandoned) ?? this.abandoned;
  }

  /** Calls the worker now. If any record fails, it rejects with the failure that decides the wait. */
  async call(entries: readonly Entry<Item>[], call: Call, threadId: number): Promise<Answer<Item>> {
    const { last, parts } = this;
    const { scope, name } = parts.config;
    this.began = moment();
    last.call = ++parts.outage.calls;
    for (const entry of entries) {
      entry.inWorker = true;
      entry.attempts++;
    }

    const start = now();
    let value: unknown;
    try {
      value = await untilAborted(
        call,
        withinTime(call, (inner) => this.start(entries, inner, threadId), this.rules.timeout, scope),
      );
    } catch (error) {
      last.failedWhole = true;
      throw this.failAll(entries, error);
    } finally {
      const elapsed = now() - start;
      last.latestSuccess = parts.outage.latestSuccess;
      parts.ledger.counts.processTime += elapsed;
      scope.emit('batch', name, { size: entries.length, elapsed });
    }
    return this.read(entries, value);
  }

  private start(entries: readonly Entry<Item>[], call: Call, threadId: number): Promise<unknown> {
    const { worker, settings } = this.parts.config;
    const first = entries[0]!;
    const input = (settings.kind === 'record' ? first.record : recordsOf(entries)) as never;
    const fields = { threadId, attempt: first.attempts };
    const context = withSignalOf(call, 'error' in first ? { ...fields, lastError: first.error } : fields);
    const ended = (): void => {
      this.running = undefined;
      if (!call.aborted) return;
      for (const entry of entries) Object.assign(entry, { inWorker: false, uncertain: true });
      this.onLateEnd();
    };
    markStarted(call);
    let work: Promise<unknown>;
    try {
      work = Promise.resolve(
        settings.kind === 'slices'
          ? worker(input, context, (work) => this.hold(work))
          : worker(input, context),
      );
    } catch (error) {
      work = Promise.reject(error);
    }
    this.running = work.then(ended, ended);
    return work;
  }

  private hold(work: Promise<unknown>): void {
    this.abandoned = Promise.all([this.abandoned, work]);
  }

  private read(entries: readonly Entry<Item>[], value: unknown): Answer<Item> {
    const { config, ledger, outage } = this.parts;
    let results: readonly unknown[] | undefined;
    try {
      results = readAnswer(value, entries.length, config.settings, config.name);
    } catch (error) {
      for (const entry of entries) entry.uncertain = true;
      throw this.failAll(entries, new NonRetryableError(undefined, { cause: error }));
    }
    if (!results?.some((result) => result instanceof Failed)) return { value, entries, results };

    const failed: Entry<Item>[] = [];
    const done: Entry<Item>[] = [];
    entries.forEach((entry, index) => {
      const result = results[index];
      if (result instanceof Failed) this.markFailed(entry, result.error);
      (result instanceof Failed ? failed : done).push(entry);
    });
    ledger.succeed(
      done,
      results.filter((result) => !(result instanceof Failed)),
    );
    if (done.length > 0) outage.succeeded(this.last.call!);
    throw this.reportFailure(failed);
  }

  private failAll(entries: readonly Entry<Item>[], error: unknown): unknown {
    for (const entry of entries) this.markFailed(entry, error);
    return this.reportFailure(entries);
  }

  private markFailed(entry: Entry<Item>, error: unknown): void {
    noteFailure(entry, this.parts.ledger.show(entry.record), error, this.began);
    entry.inWorker = this.running !== undefined;
    if (entry.inWorker) entry.uncertain = true;
  }

  /** Tells of a failed call, and gives the error that decides the wait. */
  private reportFailure(failed: readonly Entry<Item>[]): unknown {
    const error = leadingFailure(failed, this.rules.retry);
    this.parts.ledger.callFailed(failed, error);
    return error;
  }
}
