import { Inject, Injectable } from '@nestjs/common';
import { Observable } from 'rxjs';
import type { Listenable, Listener, ResilienceEvent, ResilienceEvents } from '../index.js';
import { eventsOf } from '../internal.js';
import type { Application } from './application.js';
import { APPLICATION } from './tokens.js';

/** The events of the application's decorators, Resistors and `RetryService`. */
@Injectable()
export class RetryEvents implements Listenable<ResilienceEvents> {
  /** Every event from the moment of subscribing. */
  readonly events$: Observable<ResilienceEvent>;

  private readonly source: Listenable<ResilienceEvents>;

  /** @internal */
  constructor(@Inject(APPLICATION) { scope }: Application) {
    this.source = eventsOf(scope);
    this.events$ = new Observable((subscriber) => eventsOf(scope).onEvery((event) => subscriber.next(event)));
  }

  /** Subscribes, and gives the function that unsubscribes. */
  on<Type extends keyof ResilienceEvents>(
    type: Type,
    listener: Listener<ResilienceEvents[Type]>,
  ): () => void {
    return this.source.on(type, listener);
  }

  /** Subscribes to the next such event alone, and gives the function that unsubscribes. */
  once<Type extends keyof ResilienceEvents>(
    type: Type,
    listener: Listener<ResilienceEvents[Type]>,
  ): () => void {
    return this.source.once(type, listener);
  }

  /** Unsubscribes a listener given to `on` or `once`. */
  off<Type extends keyof ResilienceEvents>(type: Type, listener: Listener<ResilienceEvents[Type]>): void {
    this.source.off(type, listener);
  }
}
