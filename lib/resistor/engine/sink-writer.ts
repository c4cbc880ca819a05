import { detached } from '../../core/support/async-context.js';
import type { Callback } from '../../options/checks.js';
import type { DeadLetter } from '../dead-letters.js';

/** How many letters may pile up behind a call of the sink that has not ended. */
const MOST_WAITING = 1_000_000;

/** Hands dead letters to the user's sink, one call at a time. */
export class SinkWriter<Item> {
  /** Set while letters wait for the sink or are in it. It never rejects. */
  writing: Promise<void> | undefined = undefined;

  private waiting: DeadLetter<Item>[] = [];
  private inSink = false;
  private hasOverflowed = false;

  constructor(
    private readonly sink: Callback,
    private readonly log: (what: string, error?: unknown) => void,
    private readonly onIdle: () => void,
  ) {}

  add(letter: DeadLetter<Item>): void {
    if (this.inSink && this.waiting.length >= MOST_WAITING) return this.overflow();
    this.waiting.push(letter);
    // A promise job later, so that the letters of one batch go together.
    this.writing ??= detached(() => Promise.resolve().then(() => this.write()));
  }

  private async write(): Promise<void> {
    const { sink } = this;
    this.inSink = true;
    while (this.waiting.length > 0) {
      const letters = this.waiting;
      const { length } = letters;
      this.waiting = [];
      try {
        await sink(letters);
      } catch (error) {
        this.log(`deadLetters.sink failed for ${length} records, which are now in memory alone`, error);
      }
    }
    this.inSink = this.hasOverflowed = false;
    this.writing = undefined;
    this.onIdle();
  }

  private overflow(): void {
    if (!this.hasOverflowed)
      this.log(`deadLetters.sink is ${MOST_WAITING} records behind, and will miss later ones`);
    this.hasOverflowed = true;
  }
}
