import { ignore } from '../core/support/ignore.js';
import { Emitter } from '../core/support/emitter.js';
import type { Scope } from '../core/scope/scope.js';
import { CancelledError } from '../errors.js';
import { Counts } from './analytics.js';
import { DeadLetterBox, type DeadLetter, type DeathReason } from './dead-letters.js';
import { byError, recordsOf, unended, type Entry } from './entry.js';
import { RESISTOR_EVENT_TYPES, type ResistorEvents } from './events.js';
import { OLDER_EVENT_NAMES } from './hisorange.js';
import type { ResistorSettings } from './settings.js';
import { SinkWriter } from './sink-writer.js';

/** What a ledger needs of its Resistor. */
export interface LedgerHost<Item> {
  readonly name: string;
  readonly scope: Scope;
  replay(record: Item, onAccept: () => void): boolean;
  onSinkIdle(): void;
}

/** The only place where a record ends, so that each does so once. It counts what happens, and tells of it. */
export class Ledger<Item> {
  readonly counts = new Counts();
  readonly events = new Emitter<ResistorEvents<Item>>(
    (what, error) => this.log(what, error),
    RESISTOR_EVENT_TYPES,
  );
  readonly deadLetters: DeadLetterBox<Item>;
  readonly sink: SinkWriter<Item> | undefined;
  /** What the scope's listeners and the retry's functions see of a record. */
  show: (record: Item) => unknown = (record) => record;
  private hasLoggedEviction = false;
  private overflowed = 0;

  constructor(
    private readonly host: LedgerHost<Item>,
    { deadLetterLimit, sink }: ResistorSettings,
  ) {
    this.deadLetters = new DeadLetterBox(deadLetterLimit, (record, onAccept) =>
      host.replay(record, onAccept),
    );
    this.sink =
      sink &&
      new SinkWriter(
        sink,
        (what, error) => this.log(what, error),
        () => host.onSinkIdle(),
      );
  }

  /** `results` has one for each entry, where the worker gives any. */
  succeed(entries: readonly Entry<Item>[], results?: readonly unknown[]): void {
    const records: Item[] | undefined = this.events.hears('worker.succeeded') ? [] : undefined;
    entries.forEach((entry, index) => {
      if (entry.ended) return;
      entry.ended = true;
      this.counts.succeeded++;
      entry.resolve?.(results?.[index]);
      records?.push(entry.record);
    });
    if (records?.length) this.events.emit('worker.succeeded', { records });
  }

  callFailed(entries: readonly Entry<Item>[], rejection: unknown): void {
    this.emitUnderBothNames('worker.rejected', {
      rejection,
      records: recordsOf(entries),
      errors: ++this.counts.errors,
    });
  }

  retrying(entries: readonly Entry<Item>[], attempt: number, delay: number): void {
    const { error } = entries[0]!;
    this.counts.retried += entries.length;
    this.host.scope.emit('retry', this.host.name, { attempt, delay, error, records: this.shown(entries) });
    this.emitUnderBothNames('worker.retrying', {
      rejection: error,
      records: recordsOf(entries),
      retries: attempt,
    });
  }

  /** Ends records with the error that each holds. `earlier` are the failures of their batch that led here. */
  kill(entries: readonly Entry<Item>[], reason: DeathReason, earlier: readonly unknown[] = []): void {
    const dying = unended(entries);
    // All end before any listener runs, because a listener may clear or close.
    for (const entry of dying) entry.ended = true;
    this.counts.dead += dying.length;

    const { scope, name } = this.host;
    const isHeard = this.sink || this.events.hears('record.dead') || scope.events.hearsByName('rejected');
    const pushed = dying.filter((entry) => !entry.reject);
    if (pushed.length > 0 && !isHeard) this.logDeaths(pushed, reason);
    const letters = pushed.map((entry) => letterOf(entry, reason));

    for (const entry of dying) entry.reject?.(entry.error);
    for (const letter of letters) this.file(letter);
    if (!scope.events.hears('rejected')) return;
    for (const [error, group] of byError(dying)) {
      const errors = [...earlier, error];
      scope.emit('rejected', name, {
        attempts: group[0]!.attempts,
        error,
        errors,
        records: this.shown(group),
      });
    }
  }

  /** Ends records by handing them back. */
  clear(entries: readonly Entry<Item>[]): Item[] {
    let error: CancelledError | undefined;
    for (const entry of entries) entry.ended = true;
    for (const entry of entries) {
      // Whoever cleared the record has it, so its submitter need not be listening.
      entry.outcome?.catch(ignore);
      entry.reject?.((error ??= new CancelledError(`${this.host.name}: the record was cleared`)));
    }
    this.counts.cleared += entries.length;
    return recordsOf(entries);
  }

  shown(entries: readonly Entry<Item>[]): unknown[] {
    return entries.map((entry) => this.show(entry.record));
  }

  log(what: string, error?: unknown): void {
    this.host.scope.log(`${this.host.name}: ${what}`, error);
  }

  /** Overflow kills one record for each push, so only the first, the tenth, the hundredth and so on are told of. */
  private logDeaths(entries: readonly Entry<Item>[], reason: DeathReason): void {
    const count = reason === 'overflow' ? ++this.overflowed : entries.length;
    if (reason === 'overflow' && !Number.isInteger(Math.log10(count))) return;
    this.log(`${count} dead-lettered as ${reason}`, entries[0]!.error);
  }

  private file(letter: DeadLetter<Item>): void {
    const evicted = this.deadLetters.add(letter);
    this.sink?.add(letter);
    this.events.emit('record.dead', letter);
    if (!evicted) return;
    this.events.emit('record.evicted', evicted);
    if (this.hasLoggedEviction || this.sink || this.events.hears('record.evicted')) return;
    this.hasLoggedEviction = true;
    this.log('the dead letters are at their limit, so the oldest are being forgotten');
  }

  private emitUnderBothNames<Type extends keyof typeof OLDER_EVENT_NAMES>(
    type: Type,
    event: ResistorEvents<Item>[Type],
  ): void {
    this.events.emit(type, event);
    this.events.emit(OLDER_EVENT_NAMES[type], event as never);
  }
}

function letterOf<Item>(entry: Entry<Item>, reason: DeathReason): DeadLetter<Item> {
  const { record, error, attempts } = entry;
  return {
    record,
    error,
    attempts,
    failedAt: new Date(),
    reason,
    uncertain: entry.uncertain || entry.inWorker,
  };
}
