import { retryAfterOf } from '../classify/retry-after.js';
import type { Call } from '../core/call.js';
import { untilAborted } from '../core/cancellation.js';
import type { Scope } from '../core/scope/scope.js';
import { NonRetryableError, TimeoutError } from '../errors.js';
import { withinTime } from '../policies/timeout/time-limit.js';
import { now } from '../time/clock.js';
import { Failed, readAnswer } from './answers.js';
import { recordsOf, unended, type Entry } from './entry.js';
import type { Ledger } from './ledger.js';
import type { WorkerContext } from './options.js';
import type { Plan } from './plan.js';
import type { ResistorSettings } from './settings.js';
import { takeTurn } from './turn.js';

/** A worker of any kind. */
export type AnyWorker = (input: never, context: WorkerContext) => unknown;

/** What a thread needs of its Resistor. */
export interface ThreadHost<Item> {
  readonly name: string;
  readonly scope: Scope;
  /** The `this` of the functions in the options. */
  readonly instance: unknown;
  readonly worker: AnyWorker;
  readonly settings: ResistorSettings;
  readonly ledger: Ledger<Item>;
  /** Set while the Resistor is paused. */
  readonly resumed: Promise<void> | undefined;
}

/** What a worker call gave for records that it did not fail. They have not been ended yet. */
export interface Answer<Item> {
  readonly value: unknown;
  readonly entries: readonly Entry<Item>[];
  readonly results: readonly unknown[] | undefined;
}

const PAUSED = Symbol();

/** Makes the worker calls of one batch, one at a time, and notes on each record how it fared. */
export class Thread<Item> {
  /** Set while a worker runs, also after it has timed out. It never rejects. */
  running: Promise<void> | undefined = undefined;
  /** Whether the last failure was thrown by the worker for its batch as a whole. */
  failedWhole = false;

  constructor(
    readonly id: number,
    private readonly host: ThreadHost<Item>,
    private readonly plan: Plan,
  ) {}

  /** Calls the worker when the pause and the limiter allow it. Gives nothing if no record was left by then. */
  async attempt(group: readonly Entry<Item>[], call: Call): Promise<Answer<Item> | undefined> {
    const { host } = this;
    const { strategy, limitEachThread } = host.settings;
    this.failedWhole = false;
    if (this.running) await untilAborted(call, this.running);

    for (;;) {
      while (host.resumed) await untilAborted(call, host.resumed);
      if (call.aborted) throw call.reason;
      if (!strategy) return this.callWorker(group, call);
      const { length: size } = this.stillWanted(group);
      if (size === 0) return undefined;

      const threadId = limitEachThread ? this.id : undefined;
      const turn = {
        threadId,
        size,
        call,
        scope: host.scope,
        get signal() {
          return call.signal;
        },
      };
      // A turn that comes during a pause is given up, or the calls held back would all start together.
      const outcome = await takeTurn(strategy, turn, async () =>
        host.resumed ? PAUSED : this.callWorker(group, call),
      );
      if (outcome !== PAUSED) return outcome;
    }
  }

  private async callWorker(group: readonly Entry<Item>[], call: Call): Promise<Answer<Item> | undefined> {
    const { scope, name } = this.host;
    const entries = this.stillWanted(group);
    if (entries.length === 0) return undefined;
    for (const entry of entries) {
      entry.inWorker = true;
      entry.attempts++;
    }

    const start = now();
    let value: unknown;
    try {
      value = await untilAborted(
        call,
        withinTime(call, (inner) => this.start(entries, inner), this.plan.timeout, scope),
      );
    } catch (error) {
      this.failedWhole = true;
      throw this.failAll(entries, error);
    } finally {
      const elapsed = now() - start;
      this.host.ledger.counts.processTime += elapsed;
      scope.emit('batch', name, { size: entries.length, elapsed });
    }
    return this.read(entries, value);
  }

  private start(entries: readonly Entry<Item>[], call: Call): Promise<unknown> {
    const { worker, settings } = this.host;
    const input = settings.kind === 'record' ? entries[0]!.record : recordsOf(entries);
    const context = {
      threadId: this.id,
      attempt: entries[0]!.attempts,
      get signal() {
        return call.signal;
      },
    };
    const doubt = (): void => entries.forEach((entry) => (entry.uncertain = true));
    call.onAbort(doubt);

    const ended = (): void => {
      this.running = undefined;
      call.offAbort(doubt);
      if (call.aborted) for (const entry of entries) entry.inWorker = false;
    };
    const work = new Promise((resolve) => resolve(worker(input as never, context)));
    this.running = work.then(ended, ended);
    return work;
  }

  private read(entries: readonly Entry<Item>[], value: unknown): Answer<Item> {
    const { settings, name, ledger } = this.host;
    let results: readonly unknown[] | undefined;
    try {
      results = readAnswer(value, entries.length, settings, name);
    } catch (error) {
      for (const entry of entries) entry.uncertain = true;
      throw this.failAll(entries, new NonRetryableError(undefined, { cause: error }));
    }
    if (!results?.some((result) => result instanceof Failed)) return { value, entries, results };

    const failed = entries.filter((_entry, index) => results[index] instanceof Failed);
    const done = entries.filter((_entry, index) => !(results[index] instanceof Failed));
    entries.forEach(
      (entry, index) => results[index] instanceof Failed && noteFailure(entry, results[index].error),
    );
    ledger.succeed(
      done,
      results.filter((result) => !(result instanceof Failed)),
    );
    throw this.report(failed);
  }

  private failAll(entries: readonly Entry<Item>[], error: unknown): unknown {
    for (const entry of entries) noteFailure(entry, error, this.running !== undefined);
    return this.report(entries);
  }

  /** Tells of a failed call, and gives the error that decides the wait: the one that asks for the longest. */
  private report(failed: readonly Entry<Item>[]): unknown {
    const retryable = failed.filter((entry) => !entry.final);
    const errors = [...new Set((retryable.length > 0 ? retryable : failed).map((entry) => entry.error))];
    const waits = errors.map((error) => retryAfterOf(error) ?? 0);
    const error = errors[waits.indexOf(waits.reduce((longest, wait) => Math.max(longest, wait)))];
    this.host.ledger.callFailed(failed, error);
    return error;
  }

  /** The records that have not ended, after those past `maxAge` have been dead-lettered. */
  private stillWanted(group: readonly Entry<Item>[]): Entry<Item>[] {
    const { settings, ledger, name } = this.host;
    const { maxAge } = settings;
    if (maxAge !== Infinity) {
      const time = now();
      const expired = unended(group).filter((entry) => time - entry.acceptedAt > maxAge);
      const message = `${name}: the record passed its maxAge of ${maxAge} ms`;
      const error = expired[0] && new TimeoutError(message, { timeout: maxAge, cause: expired[0].error });
      for (const entry of expired) entry.error = error;
      ledger.kill(expired, 'expired');
    }
    return unended(group);
  }
}

function noteFailure(entry: Entry, error: unknown, stillInWorker = false): void {
  entry.final = error instanceof NonRetryableError;
  entry.error = error instanceof NonRetryableError && error.cause !== undefined ? error.cause : error;
  entry.inWorker = stillInWorker;
}
