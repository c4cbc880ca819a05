/** A call that waits in a queue, as the policies above that queue see it. */
export interface WaitingCall {
  /** The method that was called. */
  readonly name: string;
  /** The throttle or bulkhead whose queue it is, if that can tell when it has room. */
  readonly owner: { readonly name: string; readonly key: unknown } | undefined;
  /** Takes the call out of the queue, and rejects it. */
  refuse(error: unknown): void;
  /** Lets the calls behind it go ahead. After `resume` it is the first. */
  stepAside(): void;
  /** Makes the queue ask `mayStart` again. */
  resume(): void;
}

/** A policy that needs to know when a call which it has let through waits in a queue further in. */
export interface QueueWatcher {
  /** The watcher that the same call had before this one. */
  readonly outer: QueueWatcher | undefined;
  queued(waiting: WaitingCall): void;
  left?(waiting: WaitingCall): void;
  /** Asked when the queue has room for the call. After a no, the watcher must `resume` or `refuse` it. */
  mayStart?(waiting: WaitingCall): boolean;
}
