import { Timer } from '../../time/clock.js';
import type { Call } from '../call/call.js';
import type { QueueWatcher, WaitingCall } from '../call/queue-watcher.js';
import type { StartWatcher } from '../call/start-watcher.js';
import { unwatchStart, watchStart } from '../call/start.js';
import { detached } from '../support/async-context.js';
import type { Hold, Limit, StateId } from './limit.js';

/** What the reservations of one rate limit share. */
export interface ReservedRate<Weight> {
  readonly limit: Limit<Weight>;
  readonly owner: StateId | undefined;
  /** The reservations that hold room, oldest first. It may go to a call whose turn has come. */
  holding: Set<Reservation<Weight>> | undefined;
  /** Waits for room ahead of every queued call. Gives the function that stops waiting. */
  claim(call: Call, weight: Weight, granted: () => void, refused: (error: unknown) => void): () => void;
  /** Room has come free, or will at another time than was thought. */
  changed(): void;
}

/**
 * Makes a rate limit count real starts. If a call that has taken room must wait in a queue further in, the room is
 * held for it, and counts from its start.
 *
 * Where the rate feeds several queues, as with a bulkhead for each host, one that is stuck would come to hold all
 * room. So there a hold lapses after one interval, and the call takes room again when its turn has come.
 */
export class Reservation<Weight> implements QueueWatcher, StartWatcher {
  readonly outer: QueueWatcher | undefined;
  private state: 'counted' | 'held' | 'lapsed' | 'over' = 'counted';
  private readonly startsBefore: number;
  private hold: Hold | undefined = undefined;
  private lapseTimer: Timer | undefined = undefined;
  /** Set while the call's turn has come, and it waits for this limit. */
  private stopWaiting: (() => void) | undefined = undefined;

  constructor(
    private readonly call: Call,
    private readonly weight: Weight,
    private readonly rate: ReservedRate<Weight>,
  ) {
    this.startsBefore = call.starts;
    this.outer = call.queueWatcher;
    call.queueWatcher = this;
  }

  get hasStarted(): boolean {
    return this.call.starts > this.startsBefore;
  }

  queued(waiting: WaitingCall): void {
    if (this.state === 'counted' && !this.hasStarted) {
      watchStart(this.call, this);
      this.keep();
    }
    if (this.state === 'held') this.limitHold(waiting);
  }

  left(): void {
    this.stopWaiting?.();
    this.stopWaiting = undefined;
  }

  mayStart(waiting: WaitingCall): boolean {
    if (this.stopWaiting) return false;
    const resume = (): void => {
      this.stopWaiting = undefined;
      waiting.resume();
    };
    if (this.state === 'lapsed' && !this.takeAgain()) {
      const granted = (): void => {
        this.keep();
        this.limitHold(waiting);
        resume();
      };
      this.stopWaiting = this.rate.claim(this.call, this.weight, granted, (error) => waiting.refuse(error));
    } else {
      const wait = this.state === 'held' ? (this.hold!.waitFor?.() ?? 0) : 0;
      if (wait === 0) return true;
      const timer = detached(() => new Timer(wait, resume));
      this.stopWaiting = () => timer.cancel();
    }
    if (this.sharesItsQueue(waiting)) waiting.stepAside();
    return false;
  }

  onStart(): void {
    // A retry further in can start a call that has no room, without a queue that would ask.
    if (this.state === 'lapsed' && !this.takeAgain()) return;
    this.endHold('counted').start();
    this.rate.changed();
  }

  /** The call has ended. Tells whether the limit still counts it. */
  end(): boolean {
    const { call, state } = this;
    if (state === 'held') this.lapse();
    if (state !== 'counted') unwatchStart(call, this);
    this.state = 'over';
    return state === 'counted';
  }

  private keep(): void {
    this.hold = this.rate.limit.hold!(this.weight);
    this.state = 'held';
    (this.rate.holding ??= new Set()).add(this);
  }

  private limitHold(waiting: WaitingCall): void {
    if (this.lapseTimer || !this.isOneOfSeveral(waiting)) return;
    this.lapseTimer = detached(() => new Timer(this.rate.limit.interval ?? 0, () => this.lapse(), false));
  }

  private lapse(): void {
    if (this.state !== 'held') return;
    this.endHold('lapsed').release();
    this.rate.changed();
  }

  private endHold(state: 'counted' | 'lapsed'): Hold {
    this.state = state;
    this.rate.holding!.delete(this);
    this.lapseTimer?.cancel();
    this.lapseTimer = undefined;
    return this.hold!;
  }

  /** Takes room that is free, or else that of calls which cannot start yet. */
  private takeAgain(): boolean {
    const { limit, holding } = this.rate;
    const others = holding!.values();
    while (limit.take(this.weight) > 0) {
      const other = others.next().value;
      if (!other) return false;
      other.lapse();
      // A store does not answer at once, so this loop would take the room of all.
      if (limit.isShared) return false;
    }
    this.keep();
    return true;
  }

  /** Whether other calls of this rate limit go to other queues. A limit with keys is the narrower of the two. */
  private isOneOfSeveral({ name: method, owner: inner }: WaitingCall): boolean {
    const { owner, limit } = this.rate;
    if (!inner || !owner) return false;
    // Each process has a queue of its own.
    if (limit.isShared) return true;
    if (owner.key !== undefined) return false;
    return inner.key !== undefined || (owner.name !== method && owner.name !== inner.name);
  }

  /** Whether the call's queue may also have calls of other rate limits, which need not wait for this one. */
  private sharesItsQueue({ name: method, owner: inner }: WaitingCall): boolean {
    const { owner } = this.rate;
    if (!inner || !owner) return false;
    if (owner.key !== undefined) return owner.key !== inner.key;
    return inner.key === undefined && inner.name !== method && inner.name !== owner.name;
  }
}
