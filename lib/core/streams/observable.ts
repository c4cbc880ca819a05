import { CancelledError } from '../../errors.js';
import type { Observer, StreamStart } from './pump.js';

/** The user's Observable class, so that the core needs no rxjs. */
export type ObservableClass = new (
  subscribe: (observer: Observer & { closed?: boolean }) => () => void,
) => unknown;

/** A cold Observable: each subscription is a call of its own, and unsubscribing aborts it. */
export function observe(Observable: ObservableClass, start: StreamStart): unknown {
  return new Observable((observer) => {
    let ended = false;
    const leave = (): void => {
      if (!ended) call.abort(new CancelledError(`${call.name}: the subscriber left`));
    };
    const { call, run } = start({
      push(item) {
        observer.next(item);
        // A subscriber that leaves on an item given at once does so before it has been handed `leave`.
        if (observer.closed) leave();
        return undefined;
      },
    });
    run().then(
      () => ((ended = true), observer.complete()),
      (error) => ((ended = true), observer.closed || observer.error(error)),
    );
    return leave;
  });
}
