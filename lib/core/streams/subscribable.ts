/** The receiving end of an Observable. */
export interface Observer {
  next(item: unknown): void;
  error(error: unknown): void;
  complete(): void;
}

/** What ends the listening to an Observable. */
export interface Subscription {
  unsubscribe(): void;
}

/** An Observable, of any library. */
export interface Subscribable {
  subscribe(observer: Observer): Subscription;
}

export function isSubscribable(value: unknown): value is Subscribable {
  return typeof (value as Partial<Subscribable> | null | undefined)?.subscribe === 'function';
}
