import { randomUUID } from 'node:crypto';
import type { Call, Key, Next, ResilienceError } from '../index.js';
import { DEFAULT_QUEUE_BOUNDS, detached, ignore, now, WaitQueue, type StateId } from '../internal.js';
import type { Connection, Refusal } from './connection.js';
import { Credit, isWithin, type Amounts } from './credit.js';
import type { Argument } from './exchange.js';
import { LONGEST_SILENCE } from './scripts/line.js';

/** The most calls that one question to Redis is about. */
const LARGEST_QUESTION = 1000;

/** A process that has got nothing for this long joins the line in Redis. */
const PATIENCE = 250;

const ONE_CALL: Amounts = [1];

/** The throttle or bulkhead that asks. */
export interface Asker<Weight = number> {
  readonly Refusal: Refusal;
  /** Runs its script with the line's arguments. Gives how many of the calls may start, and the wait for the next. */
  ask(line: Argument[], weights: Weight[]): Promise<number[]>;
  /** What a call takes, in the terms of the latest question. Without it, all calls are alike. */
  amountsOf?(weight: Weight): Amounts;
  /** Redis gave room that no call has used, because the calls have left since or lighter ones came first. */
  unused?(amounts: Amounts): void;
}

/**
 * Gets room from Redis for the calls of one key: one question at a time, about all who wait.
 * A new call is held until Redis has answered for it, and only then meets the policy's own queue. So `maxQueue`,
 * `queueTimeout` and the events concern calls that found no room, just as they do in memory.
 */
export class Admission<Weight = number> {
  private readonly id = randomUUID();
  private readonly arrivals: WaitQueue<Weight>;
  /** `'outdated'` is a question that has been sent, after which there is more to tell. */
  private question: 'none' | 'due' | 'sent' | 'outdated' = 'none';
  /** It is there only while an answer is being handed out, and so is never stale. */
  private credit: Credit | undefined = undefined;
  /** The first call for which the last answer had no room. */
  private denied: Amounts | undefined = undefined;
  /** A call that the queue put first although the last question had not. It leads the next one. */
  private overtaker: Weight | undefined = undefined;
  private roomAt = 0;
  private askAt = 0;
  private emptyHandedSince = Infinity;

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
    return this.question === 'none';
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
    if (this.credit?.unused) this.overtaker = weight;
    const wait = this.isDenied(amounts) ? this.askAt - now() : 0;
    return wait > 0 ? wait : this.ask();
  }

  cancel(): void {
    this.arrivals.cancel();
  }

  /** Asks again even if nobody waits, because there is something to tell Redis. */
  readonly refresh = (): void => {
    if (this.question === 'sent') this.question = 'outdated';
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

  /** Gives the wait for a WaitQueue, which is until the answer admits its calls. */
  private ask(): number {
    if (this.question === 'none') {
      this.question = 'due';
      // Not at once, so that the calls of one burst share the question.
      detached(() => void Promise.resolve().then(() => this.send()));
    }
    return Infinity;
  }

  private async send(): Promise<void> {
    const weights = this.nextWeights();
    if (this.queue.waiting === 0) this.emptyHandedSince = Infinity;
    const overdue = now() - this.emptyHandedSince >= PATIENCE;

    this.question = 'sent';
    let answer: number[];
    try {
      answer = await this.asker.ask([this.id, Number(overdue)], weights);
    } catch (error) {
      this.closeQuestion();
      return this.fallBack(error);
    }
    this.closeQuestion();
    this.handOut(weights, answer);
  }

  private nextWeights(): Weight[] {
    const { queue, arrivals, overtaker } = this;
    this.overtaker = undefined;
    if (queue.waiting === 0) return arrivals.weights(LARGEST_QUESTION);
    const weights = queue.weights(LARGEST_QUESTION);
    if (overtaker === undefined) return weights;
    // The queue's forecast of its order can be wrong, and the same question would then be asked for ever.
    weights.splice(weights.indexOf(overtaker), 1);
    return [overtaker, ...weights];
  }

  private closeQuestion(): void {
    const outdated = this.question === 'outdated';
    this.question = 'none';
    if (outdated) this.ask();
  }

  private handOut(weights: Weight[], [granted = 0, wait = 0]: number[]): void {
    const time = now();
    const asked = weights.slice(0, granted + 1).map((weight) => this.amountsOf(weight));
    this.denied = asked[granted];
    this.roomAt = time + wait;
    // Another process can make room early, with `reset()`, a refund, or by leaving the line.
    this.askAt = time + Math.min(wait, LONGEST_SILENCE);
    this.emptyHandedSince = granted > 0 ? time : Math.min(this.emptyHandedSince, time);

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
