import type { Call } from '../../core/call/call.js';
import { untilAborted } from '../../core/call/cancellation.js';
import { moment } from '../../core/call/no-retry.js';
import { markStarted } from '../../core/call/start.js';
import { NonRetryableError } from '../../errors.js';
import { withinTime } from '../../policies/timeout/time-limit.js';
import { now } from '../../time/clock.js';
import { Failed, readAnswer } from './answers.js';
import type { Deadline } from './deadline.js';
import { recordsOf, unended, type Entry } from './entry.js';
import { leadingFailure, noteFailure } from './failures.js';
import type { SharedParts } from './parts.js';
import type { BatchRules } from './plan.js';
import type { Prober } from './prober.js';
import { withSignalOf } from './signalled.js';
import type { Assignment } from './thread-pool.js';
import { takeTurn } from './turn.js';

/** What a worker call gave for records that it did not fail. They have not been ended yet. */
export interface Answer<Item> {
  readonly value: unknown;
  readonly entries: readonly Entry<Item>[];
  readonly results: readonly unknown[] | undefined;
}

/** Why no worker call was made: every record has ended, or it is a probe's turn and that may have only one record. */
export type NotSent = 'nothing left' | 'too many to probe';

/** What is known of a thread's latest attempt. */
export interface LastAttempt {
  /** The number of its worker call. It has none if the limiter failed, or an earlier worker had not ended. */
  call: number | undefined;
  isProbe: boolean;
  /** Whether the worker threw, as opposed to answering with failures. */
  failedWhole: boolean;
  /** The outage's `latestSuccess` when the worker call ended, which leaves out that call itself. */
  latestSuccess: number;
}

/** The least time that a retry waits for a worker that timed out, before that attempt counts as failed too. */
const PATIENCE = 30_000;

type Outcome<Item> = Answer<Item> | NotSent | 'held back';

/** Makes the worker calls of one batch, one at a time, and notes on each record how it fared. */
export class Thread<Item> {
  readonly rules: BatchRules;
  readonly last: LastAttempt = { call: undefined, isProbe: false, failedWhole: false, latestSuccess: 0 };

  /** Set while a worker runs, also after it has timed out. It never rejects. */
  private running: Promise<void> | undefined = undefined;
  private held: Promise<unknown> | undefined = undefined;
  /** The `moment()` at which the last worker call began. */
  private began = 0;

  /** `handBackIfPaused` is called whenever the records begin to wait, or a worker that timed out lets go of them. */
  constructor(
    private readonly assignment: Assignment<Item>,
    private readonly parts: SharedParts<Item>,
    private readonly prober: Prober<Item>,
    readonly handBackIfPaused: () => void,
  ) {
    this.rules = parts.config.plan!.rules.current;
  }

  /** Set while work that was given up on goes on. */
  get leftover(): Promise<unknown> | undefined {
    return this.running?.then(() => this.held) ?? this.held;
  }

  /** Calls the worker when the pause, an outage and the limiter allow it. The deadline stands still until then. */
  async attempt(
    group: readonly Entry<Item>[],
    call: Call,
    deadline: Deadline | undefined,
  ): Promise<Answer<Item> | NotSent> {
    const { last, prober, assignment } = this;
    const { pause, config } = this.parts;
    last.call = undefined;
    last.isProbe = last.failedWhole = false;
    if (this.running && this.stillWanted(group).length === 0) return 'nothing left';
    if (this.running) await this.waitForWorker(this.running, call);
    deadline?.stop();

    for (;;) {
      while (pause.isOn || prober.holdsBack(assignment)) await this.waitWhileHeldBack(call);
      if (call.aborted) throw call.reason;
      last.isProbe = prober.isProbe(assignment);
      const outcome = await (config.settings.strategy
        ? this.callInTurn(group, call, deadline)
        : this.callWorker(group, call, deadline));
      if (outcome !== 'held back') return outcome;
    }
  }

  /** Lets another batch probe, if this one was the probe. */
  endProbe(): void {
    this.prober.endProbe(this.assignment);
  }

  private waitForWorker(running: Promise<void>, call: Call): Promise<unknown> {
    const patience = Math.max(this.rules.timeout, PATIENCE);
    return untilAborted(
      call,
      withinTime(call, () => running, patience, this.parts.config.scope),
    );
  }

  private waitWhileHeldBack(call: Call): Promise<void> {
    const { pause } = this.parts;
    if (!pause.isOn) return this.prober.wait(this.assignment, call);
    const resumed = pause.ended();
    this.handBackIfPaused();
    return untilAborted(call, resumed);
  }

  private async callInTurn(
    group: readonly Entry<Item>[],
    call: Call,
    deadline: Deadline | undefined,
  ): Promise<Outcome<Item>> {
    const { settings, scope } = this.parts.config;
    const { length: size } = this.stillWanted(group);
    const notSent = this.whyNotSend(size);
    if (notSent) return notSent;
    const threadId = settings.limitEachThread ? this.assignment.threadId : undefined;
    const turn = withSignalOf(call, { threadId, size, call, scope });
    return takeTurn(
      settings.strategy!,
      turn,
      () => this.callWorker(group, call, deadline),
      (outcome) => (typeof outcome === 'object' ? outcome.value : undefined),
    );
  }

  /** A limiter's turn that comes in a pause or an outage is given up, or the held calls would all start together. */
  private whyNotSend(size: number): NotSent | 'held back' | undefined {
    const { pause, outage } = this.parts;
    if (size === 0) return 'nothing left';
    if (pause.isOn || this.prober.holdsBack(this.assignment)) return 'held back';
    return size > 1 && outage.isDown && outage.probesWithOneRecord ? 'too many to probe' : undefined;
  }

  private async callWorker(
    group: readonly Entry<Item>[],
    call: Call,
    deadline: Deadline | undefined,
  ): Promise<Outcome<Item>> {
    const { last, parts } = this;
    const { scope, name } = parts.config;
    const entries = this.stillWanted(group);
    const notSent = this.whyNotSend(entries.length);
    if (notSent) return notSent;
    this.began = moment();
    last.call = ++parts.outage.calls;
    for (const entry of entries) {
      entry.inWorker = true;
      entry.attempts++;
    }

    deadline?.start();
    const start = now();
    let value: unknown;
    try {
      value = await untilAborted(
        call,
        withinTime(call, (inner) => this.start(entries, inner), this.rules.timeout, scope),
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

  private start(entries: readonly Entry<Item>[], call: Call): Promise<unknown> {
    const { worker, settings } = this.parts.config;
    const first = entries[0]!;
    const input = (settings.kind === 'record' ? first.record : recordsOf(entries)) as never;
    const fields = { threadId: this.assignment.threadId!, attempt: first.attempts };
    const context = withSignalOf(call, 'error' in first ? { ...fields, lastError: first.error } : fields);
    const ended = (): void => {
      this.running = undefined;
      if (!call.aborted) return;
      for (const entry of entries) Object.assign(entry, { inWorker: false, uncertain: true });
      this.handBackIfPaused();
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
    this.held = Promise.all([this.held, work]);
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
      if (result instanceof Failed) this.note(entry, result.error);
      (result instanceof Failed ? failed : done).push(entry);
    });
    ledger.succeed(
      done,
      results.filter((result) => !(result instanceof Failed)),
    );
    if (done.length > 0) outage.succeeded(this.last.call!);
    throw this.report(failed);
  }

  private failAll(entries: readonly Entry<Item>[], error: unknown): unknown {
    for (const entry of entries) this.note(entry, error);
    return this.report(entries);
  }

  private note(entry: Entry<Item>, error: unknown): void {
    noteFailure(entry, this.parts.ledger.show(entry.record), error, this.began);
    entry.inWorker = this.running !== undefined;
    if (entry.inWorker) entry.uncertain = true;
  }

  /** Tells of a failed call, and gives the error that decides the wait. */
  private report(failed: readonly Entry<Item>[]): unknown {
    const error = leadingFailure(failed, this.rules.retry);
    this.parts.ledger.callFailed(failed, error);
    return error;
  }

  /** The records that have not ended, after those past `maxAge` have been dead-lettered. */
  private stillWanted(group: readonly Entry<Item>[]): readonly Entry<Item>[] {
    this.parts.ledger.expire(group);
    return unended(group);
  }
}
