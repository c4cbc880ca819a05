import { LinkedList, type Linked } from '../../core/support/linked-list.js';

interface Feeder extends Linked<Feeder> {
  readonly wake: () => void;
}

/** The sources that wait for room in the queue. They are woken one at a time: waking all would take quadratic time. */
export class Room {
  private readonly feeders = new LinkedList<Feeder>();

  constructor(readonly isAvailable: () => boolean) {}

  /** Whoever is woken must call `offer` once it has used the room. */
  wait(): Promise<void> {
    return new Promise((wake) => this.feeders.push({ wake, before: undefined, after: undefined }));
  }

  /** Wakes the source that has waited longest, if there is room. */
  offer(): void {
    const { first } = this.feeders;
    if (!first || !this.isAvailable()) return;
    this.feeders.remove(first);
    first.wake();
  }
}
