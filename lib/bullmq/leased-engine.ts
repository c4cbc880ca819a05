import type { DeadLetter } from '../index.js';
import { Engine, Entry, Ledger, now } from '../internal.js';

/** A record that this process has on lease. Unless it succeeded or has a `letter` when it ends, it goes back. */
export class LeasedEntry extends Entry {
  succeeded = false;
  letter: DeadLetter | undefined = undefined;

  /** `stored` is the record as Redis has it. */
  constructor(
    record: unknown,
    readonly stored: unknown,
    onEnd: () => void,
  ) {
    super(record, undefined, onEnd);
    this.resolve = () => {
      this.succeeded = true;
      onEnd();
    };
  }
}

/** Notes each death on its entry, for Redis, and takes a shutdown for no death at all. */
class LeasedLedger extends Ledger<unknown> {
  override kill(entries: readonly Entry[], reason: DeadLetter['reason'], earlier?: readonly unknown[]): void {
    const dying = entries.filter((entry) => !entry.ended) as LeasedEntry[];
    for (const entry of dying) entry.uncertain ||= entry.inWorker;
    if (reason === 'shutdown') return void this.clear(dying);
    for (const entry of dying) {
      const { record, error, attempts, uncertain = false } = entry;
      entry.letter = { record, error, attempts, failedAt: new Date(), reason, uncertain };
    }
    super.kill(dying, reason, earlier);
  }
}

/** A Resistor's engine, for records that stay in Redis while it works them. */
export class LeasedEngine extends Engine<unknown> {
  override readonly ledger: Ledger<unknown> = new LeasedLedger(this, this.settings);

  /** Takes the records of one job, which were pushed `age` milliseconds ago. One that is too heavy dies alone. */
  take(entries: readonly LeasedEntry[], age: number): void {
    // Paused, so that no thread starts on a record before its age is set.
    this.pause();
    for (const entry of entries) {
      try {
        this.accept(entry);
        entry.acceptedAt = now() - age;
      } catch (error) {
        this.turnAway([entry], error, 'failed');
      }
    }
    this.resume();
  }
}
