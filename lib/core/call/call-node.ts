import { now } from '../../time/clock.js';
import type { ItemFlow } from '../streams/item-flow.js';
import type { Call, ChildCall } from './call.js';
import type { StartWatcher } from './start-watcher.js';

/** A call in the tree along which aborts and deadlines pass down. `call.ts` describes the members. */
export class CallNode implements Call {
  abortable: boolean;
  aborted = false;
  starts = 0;
  unrepeatable = false;
  answer: Promise<unknown> | undefined = undefined;

  // Most calls never need these, so they are added on first use.
  declare reason: unknown;
  declare priority: number | undefined;
  declare startWatchers: StartWatcher[] | undefined;
  declare leader: Call | undefined;
  declare private endsAt: number | undefined;
  declare private onLeaderAbort: (() => void) | undefined;
  declare private controller: AbortController | undefined;
  declare private givenSignal: AbortSignal | undefined;
  /** One listener is the usual case and needs no Set. Thousands can follow one context. */
  declare private listeners: (() => void) | Set<() => void> | undefined;

  constructor(
    readonly name: string,
    readonly instance: unknown,
    readonly args: readonly unknown[],
    readonly attempt = 1,
    readonly stream: ItemFlow | undefined = undefined,
    readonly parent: Call | undefined = undefined,
  ) {
    // The reader of a stream can always leave.
    this.abortable = stream !== undefined;
  }

  get signal(): AbortSignal {
    if (this.givenSignal) return this.givenSignal;
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.aborted) this.controller.abort(this.reason);
    }
    return this.controller.signal;
  }

  get started(): boolean {
    return this.starts > 0;
  }

  get ownDeadline(): number {
    return this.endsAt ?? Infinity;
  }

  set ownDeadline(time: number) {
    this.endsAt = time;
  }

  get deadline(): number {
    return Math.min(this.ownDeadline, this.leader?.deadline ?? Infinity);
  }

  get remaining(): number {
    const { deadline } = this;
    return deadline === Infinity ? Infinity : Math.max(0, deadline - now());
  }

  fork(): ChildCall {
    return this.forkAttempt(this.attempt);
  }

  forkAttempt(attempt: number): Call {
    const child = new CallNode(this.name, this.instance, this.args, attempt, this.stream?.fork(), this);
    child.abortable = true;
    child.follow(this);
    return child;
  }

  follow(leader: Call): void {
    if (leader.priority !== undefined) this.priority = leader.priority;
    if (!leader.abortable) return;
    this.abortable = true;
    if (leader.aborted) return this.abort(leader.reason);
    this.leader = leader;
    leader.onAbort((this.onLeaderAbort = () => this.abort(leader.reason)));
  }

  release(): void {
    if (!this.leader) return;
    this.leader.offAbort(this.onLeaderAbort!);
    this.leader = this.onLeaderAbort = undefined;
  }

  lineage(): Call[] {
    return this.parent ? [this, ...this.parent.lineage()] : [this];
  }

  useSignal(signal: AbortSignal): void {
    this.givenSignal = signal;
  }

  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    const { listeners } = this;
    this.listeners = undefined;
    if (typeof listeners === 'function') listeners();
    else listeners?.forEach((listener) => listener());
    // After the listeners, which may look at the calls that the abort came through.
    this.release();
    this.controller?.abort(reason);
  }

  onAbort(listener: () => void): void {
    const { listeners } = this;
    if (!listeners) this.listeners = listener;
    else if (typeof listeners === 'function') this.listeners = new Set([listeners, listener]);
    else listeners.add(listener);
  }

  offAbort(listener: () => void): void {
    const { listeners } = this;
    if (listeners === listener) this.listeners = undefined;
    else if (typeof listeners === 'object') listeners.delete(listener);
  }
}
