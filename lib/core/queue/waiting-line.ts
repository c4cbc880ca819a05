import { LinkedList } from '../support/linked-list.js';
import { Heap } from './heap.js';
import { Turns } from './turns.js';
import { Claim, type Waiter } from './waiter.js';

/** The order of a line that is not simply first come, first served. */
class Ranking<Weight> {
  readonly inTime = new Turns<Waiter<Weight>>();
  /** The calls that were passed over: by priority for shedding, and by deadline for starting. */
  readonly doomed = new Turns<Waiter<Weight>>();
  readonly doomedByDeadline = new Heap<Waiter<Weight>>();

  /** Whether a call has been passed over and still waits. Not every call will be served then. */
  get isOverloaded(): boolean {
    return this.doomedByDeadline.top !== undefined;
  }

  add(waiter: Waiter<Weight>): void {
    waiter.turn = this.inTime.add(waiter, waiter.priority, waiter.group);
  }

  passOver(waiter: Waiter<Weight>): void {
    this.inTime.remove(waiter.turn!);
    waiter.turn = this.doomed.add(waiter, waiter.priority, waiter.group);
    waiter.byDeadline = this.doomedByDeadline.add(waiter, waiter.call.deadline);
  }

  remove({ turn, byDeadline }: Waiter<Weight>, hadItsTurn: boolean): void {
    if (!turn) return;
    if (byDeadline) this.doomedByDeadline.remove(byDeadline);
    else if (hadItsTurn) this.inTime.rotate(turn);
    (byDeadline ? this.doomed : this.inTime).remove(turn);
  }
}

/**
 * The calls of one queue, and which starts next: by priority, then by the turns of their groups, then by arrival.
 * A doomed call starts only when all are doomed. Until one of these matters, the line is only a linked list.
 */
export class WaitingLine<Weight> {
  private readonly arrivals = new LinkedList<Waiter<Weight>>();
  private ranking: Ranking<Weight> | undefined = undefined;
  /** Whether a call with a priority or a group has ever waited here. */
  usesPriorityOrGroups = false;

  /** `isDoomed` tells whether a call has too little time left to end. */
  constructor(private readonly isDoomed: (waiter: Waiter<Weight>, withMargin: boolean) => boolean) {}

  get size(): number {
    return this.arrivals.size;
  }

  get oldest(): Waiter<Weight> | undefined {
    return this.arrivals.first;
  }

  /** Whether a call other than the oldest may be next. */
  get isRanked(): boolean {
    return this.ranking !== undefined;
  }

  has(waiter: Waiter<Weight>): boolean {
    return waiter.before !== undefined || this.arrivals.first === waiter;
  }

  add(waiter: Waiter<Weight>): void {
    if (waiter.priority || waiter.group !== undefined) {
      this.usesPriorityOrGroups ||= !(waiter instanceof Claim);
      this.ranked();
    }
    this.ranking?.add(waiter);
    this.arrivals.push(waiter);
  }

  remove(waiter: Waiter<Weight>, hadItsTurn: boolean): void {
    this.arrivals.remove(waiter);
    if (!this.ranking) return;
    this.ranking.remove(waiter, hadItsTurn);
    if (this.arrivals.size === 0) this.ranking = undefined;
  }

  /** Keeps a call in the line, but gives it no turn until `bringBack`. */
  setAside(waiter: Waiter<Weight>): void {
    this.ranked().remove(waiter, false);
    waiter.turn = waiter.byDeadline = undefined;
  }

  /** Puts a call that was set aside at the front, as its turn had come. */
  bringBack(waiter: Waiter<Weight>): void {
    if (!this.ranking || waiter.turn) return;
    waiter.priority = Infinity;
    this.ranking.add(waiter);
  }

  /** The call to start next. */
  next(): Waiter<Weight> | undefined {
    const { first } = this.arrivals;
    if (!this.ranking && (!first?.after || !this.isDoomed(first, false))) return first;

    const ranking = this.ranked();
    let inTime;
    while ((inTime = ranking.inTime.first) && this.isDoomed(inTime, ranking.isOverloaded))
      ranking.passOver(inTime);
    const bestDoomed = ranking.doomedByDeadline.top;
    if (!inTime || !bestDoomed) return inTime ?? bestDoomed;
    // Calls may have become faster since it was passed over.
    return bestDoomed.priority >= inTime.priority && !this.isDoomed(bestDoomed, true) ? bestDoomed : inTime;
  }

  /** The first calls in the order in which they would start now. */
  upcoming(most: number): Waiter<Weight>[] {
    const waiters: Waiter<Weight>[] = [];
    this.next();
    for (const waiter of this.inOrder()) if (waiters.push(waiter) >= most) break;
    return waiters;
  }

  /** The call that a full queue drops to make room for a new one, unless the new one should be refused. */
  toShedFor(priority: number, group: unknown): Waiter<Weight> | undefined {
    if (!this.ranking && priority === 0 && group === undefined) return undefined;
    const ranking = this.ranked();
    const doomed = ranking.doomed.toShedFor(priority, group);
    const inTime = ranking.inTime.toShedFor(priority, group);
    if (!doomed || !inTime) return doomed ?? inTime;
    return doomed.priority <= inTime.priority ? doomed : inTime;
  }

  private *inOrder(): Generator<Waiter<Weight>> {
    if (this.ranking) {
      yield* this.ranking.inTime.inOrder();
      yield* this.ranking.doomedByDeadline.descending();
    } else {
      for (let waiter = this.arrivals.first; waiter; waiter = waiter.after) yield waiter;
    }
  }

  private ranked(): Ranking<Weight> {
    if (this.ranking) return this.ranking;
    const ranking = (this.ranking = new Ranking());
    for (let waiter = this.arrivals.first; waiter; waiter = waiter.after) ranking.add(waiter);
    return ranking;
  }
}
