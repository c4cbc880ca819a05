import { isOutage } from '../../classify/consequences.js';
import { Emitter } from '../../core/support/emitter.js';
import { ignore } from '../../core/support/ignore.js';
import { CancelledError, TimeoutError } from '../../errors.js';
import { now } from '../../time/clock.js';
import { Counts } from '../analytics.js';
import { DeadLetterBox, type DeadLetter, type DeathReason, type ReplayResult } from '../dead-letters.js';
import { RESISTOR_EVENT_TYPES, type ResistorEvents } from '../events.js';
import { OLDER_EVENT_NAMES } from '../hisorange.js';
import type { EngineConfig } from './config.js';
import { byError, recordsOf, unended, type Entry } from './entry.js';
import type { Outage } from './outage.js';
import { SinkWriter } from './sink-writer.js';

/** What a ledger asks of its engine. */
export interface LedgerCallbacks<Item> {
  /** Takes a dead letter's record again, if it can. */
  readonly replay: (record: Item, onAccept: () => void) => ReplayResult;
  readonly onSinkIdle: () => void;
}

/** The only place where a record ends, so that each does so once. It keeps the counts and emits the events. */
export class Ledger<Item> {
  readonly counts = new Counts();
  readonly events = new Emitter<ResistorEvents<Item>>(
    (what, error) => this.log(what, error),
    RESISTOR_EVENT_TYPES,
  );
  readonly deadLetters: DeadLetterBox<Item>;
  readonly sink: SinkWriter<Item> | undefined;
  private hasLoggedEviction = false;
  private overflowed = 0;

  constructor(
    private readonly config: EngineConfig<Item>,
    private readonly outage: Outage,
    { replay, onSinkIdle }: LedgerCallbacks<Item>,
  ) {
    const { deadLetterLimit, sink } = config.settings;
    this.deadLetters = new DeadLetterBox(deadLetterLimit, replay);
    this.sink = sink && new SinkWriter(sink, (what, error) => this.log(what, error), onSinkIdle);
  }

  /** `results` has one for each entry, where the worker gives any. */
  succeed(entries: readonly Entry<Item>[], results?: readonly unknown[]): void {
    const records: Item[] | undefined = this.events.hears('worker.succeeded') ? [] : undefined;
    for (let index = 0; index < entries.length; index++) {
      const entry = entries[index]!;
      if (entry.ended) continue;
      entry.ended = true;
      this.counts.succeeded++;
      entry.resolve?.(results?.[index]);
      records?.push(entry.record);
    }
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
    this.config.scope.emit('retry', this.config.name, {
      attempt,
      delay,
      error,
      records: this.shown(entries),
    });
    this.emitUnderBothNames('worker.retrying', {
      rejection: error,
      records: recordsOf(entries),
      retries: attempt,
    });
  }

  /** Ends records with the error that each holds. `earlier` are the failures of their batch that led here. */
  deadLetter(entries: readonly Entry<Item>[], reason: DeathReason, earlier: readonly unknown[] = []): void {
    const { scope, name, hooks, settings } = this.config;
    const dying = unended(entries);
    if (reason === 'shutdown' && hooks.handsBack) return void this.clear(dying);
    this.end(dying);
    this.counts.dead += dying.length;

    const withLetter = hooks.onDeadLetter ? dying : dying.filter((entry) => !entry.reject);
    const letters = withLetter.map((entry) => letterOf(entry, reason));
    if (reason === 'failed') this.countTowardsOutage(withLetter);
    if (hooks.onDeadLetter) letters.forEach((letter, index) => hooks.onDeadLetter!(dying[index]!, letter));
    else if (letters.length > 0 && !this.hasDeadLetterListener) this.logDeadLetters(withLetter, reason);

    for (const entry of dying) entry.reject?.(entry.error);
    // With `whenDown` unset, the waiting exists to prevent evictions, so a failed probe must not cause one.
    const mayEvict = !(reason === 'failed' && this.outage.isDown && settings.whenDown === undefined);
    if (!hooks.onDeadLetter) for (const letter of letters) this.store(letter, mayEvict);
    if (!scope.hears('rejected')) return;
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

  /** Dead-letters those of the records that are past `maxAge`. */
  expire(entries: readonly Entry<Item>[]): void {
    const { name, settings } = this.config;
    const { maxAge } = settings;
    if (maxAge === Infinity) return;
    const acceptedBefore = now() - maxAge;
    const expired = unended(entries).filter((entry) => entry.acceptedAt! < acceptedBefore);
    if (expired.length === 0) return;
    const message = `${name}: the record passed its maxAge of ${maxAge} ms`;
    const error = new TimeoutError(message, { timeout: maxAge, cause: expired[0]!.error });
    for (const entry of expired) entry.error = error;
    this.deadLetter(expired, 'expired');
  }

  /** Ends records as cleared, and gives them. */
  clear(entries: readonly Entry<Item>[]): Item[] {
    let error: CancelledError | undefined;
    this.end(entries);
    for (const entry of entries) {
      if (entry.inWorker) entry.uncertain = true;
      // The caller of `clear` gets the record, so this rejection must not be reported as unhandled.
      entry.outcome?.catch(ignore);
      entry.reject?.((error ??= new CancelledError(`${this.config.name}: the record was cleared`)));
    }
    this.counts.cleared += entries.length;
    return recordsOf(entries);
  }

  /** Counts the records as waiting for a thread, or no longer. */
  setParked(entries: readonly Entry<Item>[], parked: boolean): void {
    for (const entry of entries) entry.parked = parked;
    this.counts.parked += parked ? entries.length : -entries.length;
  }

  /** What the user's functions and listeners see of a record. */
  show(record: Item): unknown {
    const { hooks } = this.config;
    return hooks.show ? hooks.show(record) : record;
  }

  /** What the worker gets for these records. */
  inputOf(entries: readonly Entry<Item>[]): unknown {
    return this.config.settings.kind === 'record' ? entries[0]?.record : this.shown(entries);
  }

  log(what: string, error?: unknown): void {
    this.config.scope.log(`${this.config.name}: ${what}`, error);
  }

  private get hasDeadLetterListener(): boolean {
    return (
      !!this.sink || this.events.hears('record.dead') || !!this.config.scope.events?.hearsByName('rejected')
    );
  }

  private shown(entries: readonly Entry<Item>[]): unknown[] {
    return entries.map((entry) => this.show(entry.record));
  }

  /** All are marked as ended before any listener runs, because a listener may clear or close. */
  private end(entries: readonly Entry<Item>[]): void {
    for (const entry of entries) {
      entry.ended = true;
      if (entry.parked) this.counts.parked--;
    }
  }

  private countTowardsOutage(dead: readonly Entry<Item>[]): void {
    if (!this.outage.countsDeaths) return;
    for (const [error, same] of byError(dead.filter(({ verdict }) => verdict !== 'final'))) {
      if (isOutage(error)) this.outage.died(same.length, error);
    }
  }

  /** Overflow drops one record for each push, so only the first, the tenth, the hundredth and so on are logged. */
  private logDeadLetters(entries: readonly Entry<Item>[], reason: DeathReason): void {
    const count = reason === 'overflow' ? ++this.overflowed : entries.length;
    if (reason === 'overflow' && !Number.isInteger(Math.log10(count))) return;
    this.log(`${count} dead-lettered as ${reason}`, entries[0]!.error);
  }

  private store(letter: DeadLetter<Item>, mayEvict: boolean): void {
    const evicted = this.deadLetters.add(letter, mayEvict);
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
