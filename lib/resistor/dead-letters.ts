/** Why a record was not worked: its attempts ran out, it passed `maxAge`, it was pushed out, or `close` cut it off. */
export type DeathReason = 'failed' | 'expired' | 'overflow' | 'shutdown';

/** A record that could not be worked. */
export interface DeadLetter<Item = unknown> {
  /** The record, as it was pushed. */
  readonly record: Item;
  /** Its last failure, or the error of ours that stands for `reason`. */
  readonly error: unknown;
  /** How many worker calls it was in. */
  readonly attempts: number;
  /** When it was given up on. */
  readonly failedAt: Date;
  /** Why it was given up on. */
  readonly reason: DeathReason;
  /** Whether a worker may have done the work all the same, because it was cut off or its answer made no sense. */
  readonly uncertain: boolean;
}

/** The records that a Resistor could not work, oldest first. */
export interface DeadLetters<Item = unknown> {
  /** How many are held. */
  readonly size: number;
  /** Gives them all, and keeps them. */
  list(): DeadLetter<Item>[];
  /** Pushes records again, all or those that `filter` picks, and gives their number. What finds no room or is too heavy stays. */
  replay(filter?: (letter: DeadLetter<Item>) => unknown): number;
  /** Forgets them all, and gives them. */
  clear(): DeadLetter<Item>[];
}

/** What became of a dead letter that was offered to its Resistor. `'unfit'` is one that no batch could hold. */
export type ReplayResult = 'accepted' | 'full' | 'unfit';

/** Holds the latest dead letters in memory. */
export class DeadLetterBox<Item> implements DeadLetters<Item> {
  private readonly letters = new Set<DeadLetter<Item>>();
  /** Kept between evictions, because a fresh iterator would step over every deleted slot again. */
  private oldest: Iterator<DeadLetter<Item>, undefined> | undefined = undefined;

  /** `offer` calls `onAccept` before any listener or worker can run. */
  constructor(
    private readonly limit: number,
    private readonly offer: (record: Item, onAccept: () => void) => ReplayResult,
  ) {}

  get size(): number {
    return this.letters.size;
  }

  /** Gives the letter that had to make room, if one did. */
  add(letter: DeadLetter<Item>, mayEvict: boolean): DeadLetter<Item> | undefined {
    if (this.letters.add(letter).size <= this.limit || !mayEvict) return undefined;
    const evicted = (this.oldest ??= this.letters.values()).next().value!;
    this.letters.delete(evicted);
    return evicted;
  }

  list(): DeadLetter<Item>[] {
    return [...this.letters];
  }

  replay(filter: (letter: DeadLetter<Item>) => unknown = () => true): number {
    this.oldest = undefined;
    let replayed = 0;
    for (const letter of this.list().filter((letter) => filter(letter))) {
      // A listener or worker may have replayed it since.
      if (!this.letters.has(letter)) continue;
      const result = this.offer(letter.record, () => this.letters.delete(letter));
      if (result === 'full') break;
      if (result === 'accepted') replayed++;
    }
    return replayed;
  }

  clear(): DeadLetter<Item>[] {
    const letters = this.list();
    this.letters.clear();
    this.oldest = undefined;
    return letters;
  }
}
