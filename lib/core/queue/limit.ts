import type { ResilienceError } from '../../errors.js';
import type { Call } from '../call/call.js';
import type { PolicyState } from '../policy/keyed-state.js';
import type { Key, Next } from '../policy/policy.js';
import type { Scope } from '../scope/scope.js';

/** Whose state it is. `name` is the method, the named policy or the `shared` name. */
export interface StateId {
  readonly scope: Scope;
  readonly name: string;
  readonly key: Key | undefined;
}

/** How many calls may wait, and for how long. */
export interface QueueBounds {
  maxQueue: number;
  queueTimeout: number;
}

export const DEFAULT_QUEUE_BOUNDS: QueueBounds = { maxQueue: 1_000_000, queueTimeout: Infinity };

/** Decides when there is room for a call, and hears how it ended. The queue passes `Weight` on without reading it. */
export interface Limit<Weight = number> {
  /** Takes room and gives 0, or gives the time until there may be some. `Infinity` waits for the queue's `admit`. */
  take(weight: Weight): number;
  /** Gives what `take` would, and takes nothing. A limit that cannot know for sure gives 0. */
  waitFor?(weight: Weight): number;
  /**
   * For a limit on starts: a call that has just taken room must wait in another queue further in.
   * The room stays taken, and neither expires nor refills, until the hold ends.
   */
  hold?(weight: Weight): Hold;
  /** With `hold`: the time in which the limit forgets a start. */
  readonly interval?: number;
  /** Whether other processes take from it too. Its `take` then gives 0 only once the store has answered. */
  readonly isShared?: boolean;
  /** The error for a call that may wait no longer. */
  tooSlow(call: Call, weight: Weight): ResilienceError;
  /** A call has run out of time in a queue that is ordered by `priority` or `fairBy`. */
  starved?(): void;
  /** A call that had to wait is starting. `since` is when it came, and is known where the limit has this method. */
  waited?(call: Call, since: number): void;
  /** Each call that the queue has started ends in `succeeded` or `failed`, once. */
  succeeded(call: Call, weight: Weight, value: unknown): void;
  failed(call: Call, error: unknown, weight: Weight): void;
  /** Set while it does not matter which call has ended. It then replaces `succeeded`, and gives the value back. */
  readonly onSuccess?: ((value: unknown) => unknown) | undefined;
  /** Replaces `failed` wherever `onSuccess` replaces `succeeded`. */
  onFailure?(error: unknown): void;
}

/** Room that is kept for a call which has not started yet. It ends in `start` or `release`, once. */
export interface Hold {
  /** How long the call must still wait, as when the server has since asked for a pause. Ask again after that time. */
  waitFor?(): number;
  /** The call starts: its weight counts from now. */
  start(): void;
  /** The call does not use the room, which is free again. */
  release(): void;
}

/** One key of a throttle or a bulkhead. */
export interface Limiter<Weight = number> extends PolicyState {
  /**
   * Runs the call when there is room. Without `mayWait`, it is refused unless there is room now.
   * `group` is what `fairBy` gave for the call.
   */
  enter(call: Call, next: Next, weight: Weight, mayWait: boolean, group?: Key): Promise<unknown>;
}

/** Stands in front of a queue whose limit is in a store, and keeps new calls until the store has answered for them. */
export interface Admission<Weight = number> extends Pick<Limiter<Weight>, 'enter'> {
  /** The calls that the store has not yet answered for. */
  readonly undecided: number;
  readonly isIdle: boolean;
  /** Rejects the undecided calls. */
  cancel(): void;
}
