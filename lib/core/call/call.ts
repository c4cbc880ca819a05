import { NonRetryableError, TimeoutError } from '../../errors.js';
import { ignore } from '../support/ignore.js';
import type { Observer, Subscribable, Subscription } from '../streams/subscribable.js';

/** Where the items of a stream go. A promise from `push` resolves when the reader wants the next item. */
export interface Sink {
  push(item: unknown): Promise<void> | undefined;
  /** Subscribes to a source in the reader's own way. `onStart` is given the subscription before any item. */
  subscribe?(
    source: Subscribable,
    observer: Observer,
    onStart: (started: Subscription) => void,
  ): Subscription;
}

/** Told when a stream gives an item, and when its reader wants another. */
export interface ItemWatcher {
  item(): void;
  wanted?(): void;
}

/** One call of a decorated method, as it passes through the policies. */
export class Call {
  /** `Class.method`, or the name of a wrapped function. */
  readonly name: string;
  /** The method's `this`. */
  readonly instance: unknown;
  /** The arguments as the caller gave them. */
  readonly args: readonly unknown[];
  /** Counts from 1, under the nearest retry or hedge. */
  readonly attempt: number;

  /** @internal */
  readonly parent: Call | undefined;
  /** Set when the call returns a stream. @internal */
  sink: Sink | undefined;
  /** False when nothing can ever abort the call, so that policies need not listen. @internal */
  abortable: boolean;
  /** @internal */
  aborted = false;
  /** @internal */
  reason: unknown = undefined;
  /** Resolves when the work that policies have stopped waiting for has really ended. @internal */
  declare lingering: Promise<void> | undefined;
  /** Whether a stream has given an item, after which it cannot be started again. @internal */
  declare emitted: boolean | undefined;
  /** @internal */
  declare watchers: ItemWatcher[] | undefined;
  /** Whether the method threw `NonRetryableError`. @internal */
  declare unrepeatable: boolean | undefined;
  /** What the caller holds. Set on the outermost call, and only where a policy can cancel it. @internal */
  declare answer: Promise<unknown> | undefined;

  /** @internal */
  declare private controller: AbortController | undefined;
  /** @internal */
  declare private givenSignal: AbortSignal | undefined;
  /** @internal */
  declare private listeners: (() => void)[] | undefined;
  /** The run of another call whose outcome this one gets. @internal */
  declare private sharedRun: { readonly unrepeatable: boolean } | undefined;
  /** @internal */
  declare private link: (() => void) | undefined;

  /** @internal */
  constructor(name: string, instance: unknown, args: readonly unknown[], attempt = 1, parent?: Call) {
    this.name = name;
    this.instance = instance;
    this.args = args;
    this.attempt = attempt;
    this.parent = parent;
    this.sink = parent?.sink;
    this.abortable = parent !== undefined;
  }

  /** Fires when the caller aborts, a timeout passes or a hedge is lost. It is made on first read. */
  get signal(): AbortSignal {
    if (this.givenSignal) return this.givenSignal;
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.aborted) this.controller.abort(this.reason);
    }
    return this.controller.signal;
  }

  /** Whether the call was aborted because time ran out, and not because it is no longer wanted. @internal */
  get timedOut(): boolean {
    return this.aborted && this.reason instanceof TimeoutError;
  }

  /** Hands the method the caller's own signal, which then outlives the call. @internal */
  useSignal(signal: AbortSignal): void {
    this.givenSignal = signal;
  }

  /** A child that aborts with this call, and can be aborted alone. Release it when its work ends. @internal */
  fork(attempt = this.attempt): Call {
    const child = new Call(this.name, this.instance, this.args, attempt, this);
    if (this.aborted) child.abort(this.reason);
    else if (this.abortable) this.onAbort((child.link = () => child.abort(this.reason)));
    return child;
  }

  /** @internal */
  release(): void {
    if (this.link) this.parent!.offAbort(this.link);
  }

  /** @internal */
  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    this.release();
    const { listeners } = this;
    this.listeners = undefined;
    listeners?.forEach((listener) => listener());
    this.controller?.abort(reason);
  }

  /** Listens for an abort that has not yet happened, without making `signal`. @internal */
  onAbort(listener: () => void): void {
    (this.listeners ??= []).push(listener);
  }

  /** @internal */
  offAbort(listener: () => void): void {
    const index = this.listeners?.indexOf(listener) ?? -1;
    if (index >= 0) this.listeners!.splice(index, 1);
  }

  /** Records that `work`, done for the call `inner`, goes on although nobody waits for it. @internal */
  abandon(work: Promise<unknown>, inner?: Call): void {
    const afterInner = (): Promise<void> | undefined => inner?.lingering;
    const ended = work.then(afterInner, afterInner);
    for (const call of this.lineage()) {
      call.lingering = call.lingering ? call.lingering.then(() => ended) : ended;
    }
  }

  /** @internal */
  watchItems(watcher: ItemWatcher): void {
    (this.watchers ??= []).push(watcher);
  }

  /** The failure to pass on. A `NonRetryableError` gives way to its cause, and binds the policies above. @internal */
  unwrap(error: unknown): unknown {
    const isFinal = error instanceof NonRetryableError;
    if (isFinal || this.sharedRun?.unrepeatable) {
      for (const call of this.lineage()) call.unrepeatable = true;
    }
    return isFinal && error.cause !== undefined ? error.cause : error;
  }

  /** Records that the outcome comes from a run that several calls share. @internal */
  share(run: { readonly unrepeatable: boolean }): void {
    this.sharedRun = run;
    this.parent?.share(run);
  }

  /** Keeps a rejection that is about to reach the caller from being reported as unhandled. @internal */
  silence(): void {
    for (const call of this.lineage()) call.answer?.catch(ignore);
  }

  /** This call, and those that it was forked from. @internal */
  lineage(): Call[] {
    return this.parent ? [this, ...this.parent.lineage()] : [this];
  }
}
