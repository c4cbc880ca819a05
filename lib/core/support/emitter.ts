import { runHook } from '../../options/callbacks.js';
import { callback, oneOf, text } from '../../options/checks.js';
import { withoutContext } from '../call/context.js';

/** Hears one event. If it throws or rejects, that is logged and changes nothing. */
export type Listener<Event> = (event: Event) => unknown;

/** Typed events to subscribe to. */
export interface Listenable<Events> {
  /** Subscribes, and gives the function that unsubscribes. */
  on<Type extends keyof Events>(type: Type, listener: Listener<Events[Type]>): () => void;
  /** Subscribes to the next such event alone, and gives the function that unsubscribes. */
  once<Type extends keyof Events>(type: Type, listener: Listener<Events[Type]>): () => void;
  /** Unsubscribes a listener given to `on` or `once`. */
  off<Type extends keyof Events>(type: Type, listener: Listener<Events[Type]>): void;
}

interface Subscription {
  readonly listener: Listener<never>;
  readonly once: boolean;
}

/** The subscriptions to one type of event. */
interface Subscribers {
  readonly inOrder: Set<Subscription>;
  readonly byListener: Map<Listener<never>, Set<Subscription>>;
}

const EVERY_TYPE = Symbol();

/** Calls listeners in the order that they subscribed, and keeps their failures from the code that emits. */
export class Emitter<Events> implements Listenable<Events> {
  private readonly subscriptions = new Map<PropertyKey, Subscribers>();

  /** With `types`, any other type is refused. */
  constructor(
    private readonly log: (what: string, error: unknown) => void,
    private readonly types?: readonly (keyof Events & string)[],
  ) {}

  on<Type extends keyof Events>(type: Type, listener: Listener<Events[Type]>): () => void {
    return this.subscribe(this.checked(type), listener, false);
  }

  once<Type extends keyof Events>(type: Type, listener: Listener<Events[Type]>): () => void {
    return this.subscribe(this.checked(type), listener, true);
  }

  off<Type extends keyof Events>(type: Type, listener: Listener<Events[Type]>): void {
    this.subscriptions
      .get(type)
      ?.byListener.get(listener)
      ?.forEach((subscription) => this.end(type, subscription));
  }

  onEvery(listener: Listener<Events[keyof Events]>): () => void {
    return this.subscribe(EVERY_TYPE, listener, false);
  }

  /** Whether an event of this type would be heard, and so is worth making. */
  hears(type: keyof Events): boolean {
    return this.subscriptions.size > 0 && (this.hearsByName(type) || this.subscriptions.has(EVERY_TYPE));
  }

  /** Whether someone asked for this very type. */
  hearsByName(type: keyof Events): boolean {
    return this.subscriptions.has(type);
  }

  emit<Type extends keyof Events>(type: Type, event: Events[Type]): void {
    if (this.subscriptions.size === 0) return;
    this.notify(type, type, event);
    this.notify(EVERY_TYPE, type, event);
  }

  private notify(list: PropertyKey, type: PropertyKey, event: unknown): void {
    const inOrder = this.subscriptions.get(list)?.inOrder;
    if (!inOrder) return;
    // A copy, so that a listener which subscribes during an event does not hear that one.
    for (const subscription of [...inOrder]) {
      if (!inOrder.has(subscription)) continue;
      if (subscription.once) this.end(list, subscription);
      const { listener } = subscription;
      void runHook(
        // The call that the event is about may be aborted, and must not take the listener's own calls with it.
        () => withoutContext(() => listener(event as never)),
        (error) => this.log(`A listener for '${String(type)}' failed`, error),
      );
    }
  }

  private checked(type: keyof Events): string {
    return (this.types ? oneOf(this.types) : text)(type, 'The event type');
  }

  private subscribe(type: PropertyKey, listener: Listener<never>, once: boolean): () => void {
    callback(listener, 'The listener');
    if (!this.subscriptions.has(type))
      this.subscriptions.set(type, { inOrder: new Set(), byListener: new Map() });
    const { inOrder, byListener } = this.subscriptions.get(type)!;
    const subscription = { listener, once };
    inOrder.add(subscription);
    byListener.set(listener, (byListener.get(listener) ?? new Set<Subscription>()).add(subscription));
    return () => this.end(type, subscription);
  }

  private end(type: PropertyKey, subscription: Subscription): void {
    const subscribers = this.subscriptions.get(type);
    if (!subscribers?.inOrder.delete(subscription)) return;
    const ofListener = subscribers.byListener.get(subscription.listener)!;
    ofListener.delete(subscription);
    if (ofListener.size === 0) subscribers.byListener.delete(subscription.listener);
    if (subscribers.inOrder.size === 0) this.subscriptions.delete(type);
  }
}
