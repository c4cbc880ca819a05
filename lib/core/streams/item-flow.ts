import type { Observer, Subscribable, Subscription } from './subscribable.js';

/** The reader of a stream, to which its items go. */
export interface Sink {
  /** Hands over an item. A promise resolves when the reader wants the next. */
  push(item: unknown): Promise<void> | undefined;
  /** Subscribes to a source in the reader's own way. `onStart` is given the subscription before any item. */
  subscribe?(
    source: Subscribable,
    observer: Observer,
    onStart: (started: Subscription) => void,
  ): Subscription;
  /** The source that gave the items is being closed. `cleanup` does not reject. */
  closing?(cleanup: Promise<unknown>): void;
}

/** Told when a stream gives an item, and when its reader wants another. */
export interface ItemWatcher {
  item(item: unknown): void;
  wanted?(): void;
}

/** Carries a stream's items from one call, through the calls that it was forked from, to the reader. */
export class ItemFlow {
  /** Whether an item has passed, after which the stream cannot be started again. */
  emitted = false;
  private readonly watchers: ItemWatcher[] = [];
  private readonly route: readonly ItemFlow[];

  constructor(
    readonly sink: Sink,
    parent?: ItemFlow,
  ) {
    this.route = [this, ...(parent?.route ?? [])];
  }

  /** The flow of a forked call. */
  fork(): ItemFlow {
    return new ItemFlow(this.sink, this);
  }

  watch(watcher: ItemWatcher): void {
    this.watchers.push(watcher);
  }

  /** Shows an item to the watchers, and hands it to the reader. A promise resolves when that wants the next. */
  emit(item: unknown): Promise<void> | undefined {
    for (const flow of this.route) {
      flow.emitted = true;
      flow.watchers.forEach((watcher) => watcher.item(item));
    }
    const wanted = (): undefined => {
      for (const flow of this.route) flow.watchers.forEach((watcher) => watcher.wanted?.());
    };
    const taken = this.sink.push(item);
    return taken ? taken.then(wanted) : wanted();
  }
}
