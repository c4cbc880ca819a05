import type { DeadLetter } from '../index.js';
import { Engine, entryOf, Ledger, now, Timer, type Entry } from '../internal.js';

/** How often a paused engine looks for records that have come out of a worker. */
const SWEEP = 100;

/** A record that this process has on lease. Unless it succeeded or has a `letter` when it ends, it goes back. */
export interface LeasedEntry extends Entry {
  /** The record as Redis has it. */
  readonly stored: unknown;
  succeeded?: true;
  letter?: DeadLetter;
}

/** `onEnd` is called when the record has ended in this process, in whatever way. */
export function leasedEntryOf(
  record: unknown,
  stored: unknown,
  uncertain: boolean,
  onEnd: () => void,
): LeasedEntry {
  const succeed = (): void => {
    entry.succeeded = true;
    onEnd();
  };
  const entry: LeasedEntry = Object.assign(entryOf(record, succeed, onEnd), { stored, uncertain });
  return entry;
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
  /** By the user, as opposed to the moment for which `take` holds the threads back. */
  private isPaused = false;
  private sweep: Timer | undefined = undefined;

  /** Takes the records of one job, which were pushed `age` milliseconds ago. One that is too heavy dies alone. */
  take(entries: readonly LeasedEntry[], age: number): void {
    // Paused, so that no thread starts on a record before its age is set.
    super.pause();
    for (const entry of entries) {
      // A listener may pause or close between two records.
      if (this.isPaused || this.isClosed) {
        this.turnAway([entry], undefined, 'shutdown');
        continue;
      }
      try {
        this.accept(entry);
        entry.acceptedAt = now() - age;
      } catch (error) {
        this.turnAway([entry], error, 'failed');
      }
    }
    if (!this.isPaused) super.resume();
  }

  /** Also gives up every record that is not inside a worker, so that other processes can work it meanwhile. */
  override pause(): void {
    super.pause();
    if (this.isPaused || !this.resumed) return;
    this.isPaused = true;
    this.giveBack();
  }

  override resume(): void {
    this.isPaused = false;
    this.sweep?.cancel();
    super.resume();
  }

  /** A running worker may yet fail, and its records would then wait here for their retry until the pause ends. */
  private giveBack(): void {
    this.clear();
    if (this.isPaused && !this.isIdle) this.sweep = new Timer(SWEEP, () => this.giveBack(), false);
  }
}
