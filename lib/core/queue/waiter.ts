import type { Call } from '../call/call.js';
import type { QueueWatcher, WaitingCall } from '../call/queue-watcher.js';
import type { Next } from '../policy/policy.js';
import { Context } from '../support/async-context.js';
import { ignore } from '../support/ignore.js';
import type { Linked } from '../support/linked-list.js';
import { rejectThrough } from '../support/resolvable.js';
import type { HeapNode } from './heap.js';
import type { Turn } from './turns.js';

/** A queued call. Extends AsyncResource instead of holding one, to save an allocation for each. */
export class Waiter<Weight> extends Context implements Linked<Waiter<Weight>> {
  before: Waiter<Weight> | undefined = undefined;
  after: Waiter<Weight> | undefined = undefined;
  resolve: (value: unknown) => void = ignore;

  // Every field is set at once, as in `CallNode`: waiters of one shape make a burst up to a fifth faster.
  priority = 0;
  group: unknown = undefined;
  turn: Turn<Waiter<Weight>> | undefined = undefined;
  /** Set while it is passed over, because it has too little time left. */
  byDeadline: HeapNode<Waiter<Weight>> | undefined = undefined;
  onAbort: (() => void) | undefined = undefined;
  watched: { readonly waiting: WaitingCall; readonly by: readonly QueueWatcher[] } | undefined = undefined;

  /** `since` is when the call was queued. It is left out where nothing needs it, to save reading the clock. */
  constructor(
    readonly call: Call,
    readonly next: Next,
    readonly weight: Weight,
    readonly since: number | undefined,
  ) {
    super('resistor-kit');
  }

  reject(error: unknown): void {
    rejectThrough(this.resolve, error);
  }
}

/** Waits for room for a call that this queue has let through before. That call already waited, so it goes first. */
export class Claim<Weight> extends Waiter<Weight> {
  constructor(
    call: Call,
    weight: Weight,
    since: number,
    readonly granted: () => void,
    override readonly reject: (error: unknown) => void,
  ) {
    super(call, neverRun, weight, since);
    this.priority = Infinity;
  }
}

const neverRun: Next = () => Promise.resolve();
