import type { Call } from '../core/call/call.js';
import { untilAborted } from '../core/call/cancellation.js';
import { moment } from '../core/call/no-retry.js';
import { markStarted } from '../core/call/start.js';
import type { Scope } from '../core/scope/scope.js';
import { NonRetryableError, TimeoutError } from '../errors.js';
import { withinTime } from '../policies/timeout/time-limit.js';
import { now } from '../time/clock.js';
import { Failed, readAnswer } from './answers.js';
import { recordsOf, unended, type Entry } from './entry.js';
import { leadingFailure, noteFailure } from './failures.js';
import type { Ledger } from './ledger.js';
import type { WorkerContext } from './options.js';
import type { Plan } from './plan.js';
import type { ResistorSettings } from './settings.js';
import { withSignalOf } from './signalled.js';
import { takeTurn } from './turn.js';

/** Keeps the thread taken until `work`, which goes on after the worker's answer, has ended. It must not reject. */
export type Hold = (work: Promise<unknown>) => void;

/** A worker of any kind. Only that of a `@Batched` method is given `hold`. */
export type AnyWorker = (input: never, context: WorkerContext, hold?: Hold) => unknown;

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

/** The least time that a retry waits for a worker that timed out, before that attempt counts as failed too. */
const PATIENCE = 30_000;

const PAUSED = Symbol();

type Outcome<Item> = Answer<Item> | typeof PAUSED | undefined;

/** Makes the worker calls of one batch, one at a time, and notes on each record how it fared. */
export class Thread<Item> {
  /** Whether the last failure was thrown by the worker for its batch as a whole. */
  failedWhole = false;

  /** Set while a worker runs, also after it has timed out. It never rejects. */
  private running: Promise<void> | undefined = undefined;
  private held: Promise<unknown> | undefined = undefined;
  /** `moment()` as of the start of the last worker call. */
  private mark = 0;

  constructor(
    readonly id: number,
    private readonly host: ThreadHost<Item>,
    private readonly plan: Plan,
  ) {}

  /** Set while work that was given up on goes on. */
  get leftover(): Promise<unknown> | undefined {
    return this.running?.then(() => this.held) ?? this.held;
  }

  /** Calls the worker when the pause and the limiter allow it. Gives nothing if no record was left by then. */
  async attempt(group: readonly Entry<Item>[], call: Call): Promise<Answer<Item> | undefined> {
    const { host, running } = this;
    this.failedWhole = false;
    if (running) {
      if (this.stillWanted(group).length === 0) return undefined;
      const patience = Math.max(this.plan.timeout, PATIENCE);
      await untilAborted(
        call,
        withinTime(call, () => running, patience, host.scope),
      );
    }

    for (;;) {
      while (host.resumed) await untilAborted(call, host.resumed);
      if (call.aborted) throw call.reason;
      const outcome = await (host.settings.strategy
        ? this.callInTurn(group, call)
        : this.callWorker(group, call));
      if (outcome !== PAUSED) return outcome;
    }
  }

  private async callInTurn(group: readonly Entry<Item>[], call: Call): Promise<Outcome<Item>> {
    const { settings, scope } = this.host;
    const { length: size } = this.stillWanted(group);
    if (size === 0) return undefined;
    const threadId = settings.limitEachThread ? this.id : undefined;
    const turn = withSignalOf(call, { threadId, size, call, scope });
    return takeTurn(settings.strategy!, turn, () => this.callWorker(group, call));
  }

  private async callWorker(group: readonly Entry<Item>[], call: Call): Promise<Outcome<Item>> {
    const { scope, name } = this.host;
    const entries = this.stillWanted(group);
    if (entries.length === 0) return undefined;
    // A turn that comes during a pause is given up, or the calls held back would all start together.
    if (this.host.resumed) return PAUSED;
    this.mark = moment();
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
    const context = withSignalOf(call, { threadId: this.id, attempt: entries[0]!.attempts });
    const doubt = (): void => entries.forEach((entry) => (entry.uncertain = true));
    call.onAbort(doubt);

    const ended = (): void => {
      this.running = undefined;
      call.offAbort(doubt);
      if (call.aborted) for (const entry of entries) entry.inWorker = false;
    };
    const hold: Hold = (work) => void (this.held = Promise.all([this.held, work]));
    markStarted(call);
    const work = new Promise((resolve) =>
      resolve(
        settings.kind === 'slices' ? worker(input as never, context, hold) : worker(input as never, context),
      ),
    );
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

    const failed: Entry<Item>[] = [];
    const done: Entry<Item>[] = [];
    entries.forEach((entry, index) => {
      const result = results[index];
      if (result instanceof Failed) this.note(entry, result.error);
      (result instanceof Failed ? failed : done).push(entry);
    });
    ledger.succeed(
      done,
      results.filter((result) => !(result instanceof Failed)),
    );
    throw this.report(failed);
  }

  private failAll(entries: readonly Entry<Item>[], error: unknown): unknown {
    for (const entry of entries) this.note(entry, error);
    return this.report(entries);
  }

  private note(entry: Entry<Item>, error: unknown): void {
    noteFailure(entry, error, this.mark);
    entry.inWorker = this.running !== undefined;
  }

  /** Tells of a failed call, and gives the error that decides the wait. */
  private report(failed: readonly Entry<Item>[]): unknown {
    const error = leadingFailure(failed, this.plan.retry);
    this.host.ledger.callFailed(failed, error);
    return error;
  }

  /** The records that have not ended, after those past `maxAge` have been dead-lettered. */
  private stillWanted(group: readonly Entry<Item>[]): readonly Entry<Item>[] {
    const { settings, ledger, name } = this.host;
    const { maxAge } = settings;
    if (maxAge !== Infinity) {
      const time = now();
      const expired = unended(group).filter((entry) => time - entry.acceptedAt! > maxAge);
      const message = `${name}: the record passed its maxAge of ${maxAge} ms`;
      const error = expired[0] && new TimeoutError(message, { timeout: maxAge, cause: expired[0].error });
      for (const entry of expired) entry.error = error;
      ledger.kill(expired, 'expired');
    }
    return unended(group);
  }
}
