import { now } from '../../time/clock.js';
import type { ItemFlow } from '../streams/item-flow.js';
import type { Call, ChildCall } from './call.js';
import type { QueueWatcher } from './queue-watcher.js';
import type { StartWatcher } from './start-watcher.js';

/** A call in the tree along which aborts and deadlines pass down. `call.ts` describes the members. */
export class CallNode implements Call {
  // Every field is set at once. With fields that are added on first use, calls come in so many shapes that V8
  // looks each property up in a table, which costs a fifth of a call in a process that uses several policies.
  abortable: boolean;
  aborted = false;
  reason: unknown = undefined;
  starts = 0;
  unrepeatable = false;
  answer: Promise<unknown> | undefined = undefined;
  priority: number | undefined = undefined;
  startWatchers: StartWatcher[] | undefined = undefined;
  queueWatcher: QueueWatcher | undefined = undefined;
  checkStart: (() => void) | undefined = undefined;
  leader: Call | undefined = undefined;
  private endsAt: number | undefined = undefined;
  private onLeaderAbort: (() => void) | undefined = undefined;
  private controller: AbortController | undefined = undefined;
  private givenSignal: AbortSignal | undefined = undefined;
  /** One listener is the usual case and needs no Set. Thousands can follow one context. */
  private listeners: (() => void) | Set<() => void> | undefined = undefined;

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
    const links: Call[] = [];
    this.visitLineage((link) => links.push(link));
    return links;
  }

  visitLineage(visit: (link: Call) => void): void {
    visit(this);
    this.parent?.visitLineage(visit);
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
