import type { ItemFlow } from '../streams/item-flow.js';
import type { QueueWatcher } from './queue-watcher.js';
import type { StartWatcher } from './start-watcher.js';

/** One call of a decorated method, as it passes through the policies. */
export interface Call {
  /** `Class.method`, or the name of a wrapped function. */
  readonly name: string;
  /** The method's `this`. */
  readonly instance: unknown;
  /** The arguments as the caller gave them. */
  readonly args: readonly unknown[];
  /** Counts from 1, under the nearest retry or hedge. */
  readonly attempt: number;
  /** Fires when the caller aborts, a timeout passes or a hedge is lost. It is made on first read. */
  readonly signal: AbortSignal;
  /** Whether the method has been entered for this call, or for a run that it shares. False while it is queued. */
  readonly started: boolean;
  /** The milliseconds until the nearest timeout or deadline above. `Infinity` if there is none. */
  readonly remaining: number;
  /** Makes a child to hand to `next`. It aborts when this call does, and can also be aborted alone. */
  fork(): ChildCall;
}

/** What `call.fork()` gives. */
export interface ChildCall extends Call {
  /** Fires the child's signal, takes it out of any queue, and rejects its `next` with the reason. */
  abort(reason: unknown): void;
}

// The published types leave this declaration out, so only our own code sees these members.
/** @internal */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Call extends CallInternals {}

/** What the built-in policies use beyond the public `Call`, mostly to avoid the cost of an AbortSignal. @internal */
export interface CallInternals {
  // Aborting.
  /** False when nothing can ever abort the call, so that policies need not listen. */
  abortable: boolean;
  readonly aborted: boolean;
  readonly reason: unknown;
  abort(reason: unknown): void;
  /** Listens for an abort that has not yet happened. */
  onAbort(listener: () => void): void;
  offAbort(listener: () => void): void;
  /** Hands the method the caller's own signal, which then outlives the call. */
  useSignal(signal: AbortSignal): void;

  // The tree.
  /** The call that this one does its work for. */
  readonly parent: Call | undefined;
  /** The call that this one aborts with: its parent, or the enclosing context. */
  readonly leader: Call | undefined;
  /** This call and all that wait for its outcome: its ancestors, and every caller of a merged run among them. */
  lineage(): Call[];
  /** The same calls, without making a list. */
  visitLineage(visit: (link: Call) => void): void;
  /** `fork`, with an attempt number of its own. */
  forkAttempt(attempt: number): Call;
  /** Makes this call abort when `leader` does, and inherit its time limit and priority. */
  follow(leader: Call): void;
  /** Ends that link, once this call's work is over. */
  release(): void;

  // What policies tell one another.
  /** When this call's own timeout passes, on the clock of `now()`. */
  ownDeadline: number;
  /** The nearest of its own deadline and those above it. */
  readonly deadline: number;
  /** The priority that `withContext` gave. */
  priority: number | undefined;
  /** How often the method has been entered. A policy that may see a call twice compares it before and after `next`. */
  starts: number;
  /** The innermost policy that wants to know when this call, or a child of it, waits in a queue. */
  queueWatcher?: QueueWatcher | undefined;
  /** The policies to tell when the method is entered. Only `start.ts` changes the list. */
  startWatchers: StartWatcher[] | undefined;
  /** Runs just before the method is entered for a child of this call, and throws to prevent that. */
  checkStart?: () => void;
  /** Set by `forbidRepeat`: no retry or hedge may start another attempt. */
  unrepeatable: boolean;
  /** Set when the call returns a stream. */
  readonly stream: ItemFlow | undefined;
  /** The promise that the caller holds. Only the outermost call has it. */
  answer: Promise<unknown> | undefined;
}
