import { CancelledError } from '../../errors.js';
import { enclosingContext, inContext } from '../call/context.js';
import type { StreamStart } from './pump.js';
import type { Observer, Subscribable, Subscription } from './subscribable.js';

/** What rxjs hands to the function of a new Observable. Other libraries give only the observer. */
type Subscriber = Observer & Partial<Subscription> & { readonly closed?: boolean };

/** The user's Observable class, so that the core needs no rxjs. */
export type ObservableClass = new (
  subscribe: (subscriber: Subscriber) => Subscription | (() => void),
) => Subscribable;

/** A cold Observable: each subscription is a call of its own, and unsubscribing aborts it. */
export function observe(Observable: ObservableClass, start: StreamStart): Subscribable {
  return new Observable((subscriber) => {
    let ended = false;
    const context = enclosingContext();
    const leave = (): void => {
      if (!ended) call.abort(new CancelledError(`${call.name}: the subscriber left`));
    };
    const { call, run } = start({
      push(item) {
        // What the subscriber does with an item is not the stream's work, and must not abort with it.
        inContext(context, () => subscriber.next(item));
        // A subscriber that leaves on an item given at once does so before it has been handed `leave`.
        if (subscriber.closed) leave();
        return undefined;
      },
      // A source that gives its items at once, perhaps without end, can only be left through its subscriber.
      subscribe: (source, observer, onStart) =>
        new Observable((relay) => {
          onStart({ unsubscribe: () => relay.unsubscribe?.() });
          return source.subscribe(relay);
        }).subscribe(observer),
    });
    run().then(
      () => {
        ended = true;
        subscriber.complete();
      },
      (error) => {
        ended = true;
        if (!subscriber.closed) subscriber.error(error);
      },
    );
    return leave;
  });
}
