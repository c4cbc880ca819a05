import { randomUUID } from 'node:crypto';
import type { Call, Key, Next, ResilienceError } from '../index.js';
import { DEFAULT_QUEUE_BOUNDS, detached, ignore, now, WaitQueue, type StateId } from '../internal.js';
import type { Connection, Refusal } from './connection.js';
import { Credit, isWithin, type Amounts } from './credit.js';
import type { Argument } from './exchange.js';
import { LONGEST_SILENCE } from './scripts/line.js';

/** The most calls that one request to Redis is about. */
const MOST_CALLS_PER_REQUEST = 1000;

/** A process that has got no room for this long joins the line of processes in Redis, where room is kept for it. */
const JOIN_LINE_AFTER = 250;

const ONE_CALL: Amounts = [1];

/** The throttle or bulkhead that an `Admission` gets room for. */
export interface Asker<Weight = number> {
  readonly Refusal: Refusal;
  /** Runs its script, whose first arguments are `line`. Gives how many of the calls may start, and the wait for the next. */
  ask(line: Argument[], weights: Weight[]): Promise<number[]>;
  /** What a call takes of each limit of the latest request. Without it, every call takes the same. */
  amountsOf?(weight: Weight): Amounts;
  /** Redis gave room that no call has used, because the calls have left since or lighter ones came first. */
  unused?(amounts: Amounts): void;
}

/**
 * Gets room from Redis for the calls of one key: one request at a time, for all the calls that wait.
 * A new call is held until Redis has answered for it, and only then meets the policy's own queue. So `maxQueue`,
 * `queueTimeout` and the events concern calls that found no room, just as they do in memory.
 */
export class Admission<Weight = number> {
  private readonly id = randomUUID();
  private readonly arrivals: WaitQueue<Weight>;
  /** `'outdated'` means that there is more to tell Redis than the request in flight has. */
  private request: 'none' | 'due' | 'sent' | 'outdated' = 'none';
  /** The room that Redis granted. It is set only while calls are being admitted with it, and so is never stale. */
  private credit: Credit | undefined = undefined;
  /** The first call for which the last answer had no room. */
  private denied: Amounts | undefined = undefined;
  /** A call that the queue put first although the last request had not. It leads the next one. */
  private unexpectedFirst: Weight | undefined = undefined;
  private roomAt = 0;
  private askAt = 0;
  private noRoomSince = Infinity;

  constructor(
    private readonly asker: Asker<Weight>,
    private readonly queue: WaitQueue<Weight>,
    private readonly connection: Connection,
    private readonly stateId: StateId,
  ) {
    const decision = {
      take: (weight: Weight) => (this.isDecided(weight) ? 0 : this.ask()),
      tooSlow: (call: Call) => this.refuse(call, undefined),
      succeeded: ignore,
      failed: ignore,
    };
    this.arrivals = new WaitQueue(decision, DEFAULT_QUEUE_BOUNDS, stateId.scope);
  }

  /** The calls that Redis has not yet answered for. */
  get undecided(): number {
    return this.arrivals.waiting;
  }

  get isIdle(): boolean {
    return this.request === 'none';
  }

  /** The time until there may be room, by the last answer. */
  get wait(): number {
    return Math.max(0, this.roomAt - now());
  }

  enter(call: Call, next: Next, weight: Weight, mayWait: boolean, group?: Key): Promise<unknown> {
    const decided = (): Promise<unknown> => this.queue.enter(call, next, weight, mayWait, group);
    return this.arrivals.enter(call, decided, weight, true, group);
  }

  /** As a limit's `take`, for the policy's queue. */
  take(weight: Weight): number {
    const amounts = this.amountsOf(weight);
    if (this.credit?.covers(amounts)) {
      this.credit.spend(amounts);
      return 0;
    }
    if (this.credit?.unused) this.unexpectedFirst = weight;
    const wait = this.isDenied(amounts) ? this.askAt - now() : 0;
    return wait > 0 ? wait : this.ask();
  }

  cancel(): void {
    this.arrivals.cancel();
  }

  /** Asks again even if nobody waits, because there is something to tell Redis. */
  readonly refresh = (): void => {
    if (this.request === 'sent') this.request = 'outdated';
    else this.ask();
  };

  private amountsOf(weight: Weight): Amounts {
    return this.asker.amountsOf?.(weight) ?? ONE_CALL;
  }

  /** A call that is lighter than the denied one may still fit. */
  private isDenied(amounts: Amounts): boolean {
    return this.denied !== undefined && isWithin(this.denied, amounts);
  }

  private isDecided(weight: Weight): boolean {
    if (this.queue.waiting > 0 || this.connection.isLocal()) return true;
    if (!this.credit) return false;
    const amounts = this.amountsOf(weight);
    return this.credit.covers(amounts) || this.isDenied(amounts);
  }

  /** Schedules a request. Gives `Infinity` as the `WaitQueue`'s wait, since the answer will admit its calls. */
  private ask(): number {
    if (this.request === 'none') {
      this.request = 'due';
      // Not at once, so that the calls of one burst share the request.
      detached(() => void Promise.resolve().then(() => this.send()));
    }
    return Infinity;
  }

  private async send(): Promise<void> {
    const weights = this.nextWeights();
    if (this.queue.waiting === 0) this.noRoomSince = Infinity;
    const joinsLine = now() - this.noRoomSince >= JOIN_LINE_AFTER;

    this.request = 'sent';
    let answer: number[];
    try {
      answer = await this.asker.ask([this.id, Number(joinsLine)], weights);
    } catch (error) {
      this.endRequest();
      return this.fallBack(error);
    }
    this.endRequest();
    this.admitGranted(weights, answer);
  }

  private nextWeights(): Weight[] {
    const { queue, arrivals, unexpectedFirst } = this;
    this.unexpectedFirst = undefined;
    if (queue.waiting === 0) return arrivals.weights(MOST_CALLS_PER_REQUEST);
    const weights = queue.weights(MOST_CALLS_PER_REQUEST);
    if (unexpectedFirst === undefined) return weights;
    // The queue's forecast of its order can be wrong, and the same request would then be asked for ever.
    weights.splice(weights.indexOf(unexpectedFirst), 1);
    return [unexpectedFirst, ...weights];
  }

  private endRequest(): void {
    const outdated = this.request === 'outdated';
    this.request = 'none';
    if (outdated) this.ask();
  }

  private admitGranted(weights: Weight[], [granted = 0, wait = 0]: number[]): void {
    const time = now();
    const asked = weights.slice(0, granted + 1).map((weight) => this.amountsOf(weight));
    this.denied = asked[granted];
    this.roomAt = time + wait;
    // Another process can make room early, with `reset()`, a refund, or by leaving the line.
    this.askAt = time + Math.min(wait, LONGEST_SILENCE);
    this.noRoomSince = granted > 0 ? time : Math.min(this.noRoomSince, time);

    const credit = (this.credit = new Credit(asked.slice(0, granted)));
    this.queue.admit();
    this.arrivals.admit();
    this.credit = undefined;
    if (credit.unused) this.asker.unused?.(credit.unused);
  }

  private fallBack(error: unknown): void {
    this.denied = undefined;
    for (const queue of [this.queue, this.arrivals]) {
      if (this.connection.whenDown === 'local') queue.admit();
      else queue.rejectAll((call) => this.refuse(call, error));
    }
  }

  private refuse(call: Call, cause: unknown): ResilienceError {
    return this.connection.refuse(this.stateId, call.name, this.asker.Refusal, cause);
  }
}
