import { randomUUID } from 'node:crypto';
import type { Call, Next, ResilienceError } from '../index.js';
import {
  DEFAULT_QUEUE_BOUNDS,
  detached,
  WaitQueue,
  ignore,
  now,
  ROUNDING,
  type StateId,
} from '../internal.js';
import type { Connection, Refusal } from './connection.js';
import type { Argument } from './exchange.js';
import { LONGEST_SILENCE } from './scripts/line.js';

/** The most calls that one question to Redis is about. */
const LARGEST_QUESTION = 1000;

/** A process that has got nothing for this long joins the line in Redis. */
const PATIENCE = 250;

/** The throttle or bulkhead that asks. */
export interface Asker {
  readonly Refusal: Refusal;
  /** Runs its script with the line's arguments. Gives how many of the calls may start, and the wait for the next. */
  ask(line: Argument[], weights: number[]): Promise<number[]>;
  /** Redis gave room to a call that has left since. */
  unused?(): void;
}

/**
 * Gets room from Redis for the calls of one key: one question at a time, about all who wait.
 * A new call is held until Redis has answered for it, and only then meets the policy's own queue. So `maxQueue`,
 * `queueTimeout` and the events concern calls that found no room, just as they do in memory.
 */
export class Admission {
  private readonly id = randomUUID();
  private readonly arrivals: WaitQueue;
  private question: 'none' | 'due' | 'sent' | 'outdated' = 'none';
  /** The weight that may start. It lasts only while an answer is being handed out, and so is never stale. */
  private credit = -Infinity;
  private answering = false;
  /** The weight for which the last answer had no room. */
  private denied = Infinity;
  private roomAt = 0;
  private askAt = 0;
  private emptyHandedSince = Infinity;

  constructor(
    private readonly asker: Asker,
    private readonly queue: WaitQueue,
    private readonly connection: Connection,
    private readonly stateId: StateId,
  ) {
    const decision = {
      take: (weight: number) => (this.isDecided(weight) ? 0 : this.ask()),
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

  enter(call: Call, next: Next, weight: number, mayWait: boolean): Promise<unknown> {
    return this.arrivals.enter(call, () => this.queue.enter(call, next, weight, mayWait), weight);
  }

  /** As a limit's `take`, for the policy's queue. */
  take(weight: number): number {
    if (this.hasCredit(weight)) {
      this.credit -= weight;
      return 0;
    }
    const wait = weight >= this.denied ? this.askAt - now() : 0;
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

  private hasCredit(weight: number): boolean {
    return weight <= this.credit + ROUNDING;
  }

  private isDecided(weight: number): boolean {
    if (this.queue.waiting > 0 || this.connection.isLocal()) return true;
    return this.answering && (this.hasCredit(weight) || weight >= this.denied);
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
    const { queue, arrivals } = this;
    const weights = (queue.waiting > 0 ? queue : arrivals).weights(LARGEST_QUESTION);
    if (queue.waiting === 0) this.emptyHandedSince = Infinity;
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

  private closeQuestion(): void {
    const outdated = this.question === 'outdated';
    this.question = 'none';
    if (outdated) this.ask();
  }

  private handOut(weights: number[], [granted = 0, wait = 0]: number[]): void {
    const time = now();
    this.denied = weights[granted] ?? Infinity;
    this.roomAt = time + wait;
    // Another process can make room early, with `reset()` or by leaving the line.
    this.askAt = time + Math.min(wait, LONGEST_SILENCE);
    if (granted > 0) {
      this.credit = weights.slice(0, granted).reduce((sum, weight) => sum + weight);
      this.emptyHandedSince = time;
    } else {
      this.emptyHandedSince = Math.min(this.emptyHandedSince, time);
    }

    this.answering = true;
    this.queue.admit();
    this.arrivals.admit();
    this.answering = false;
    if (this.credit > ROUNDING) this.asker.unused?.();
    this.credit = -Infinity;
  }

  private fallBack(error: unknown): void {
    this.denied = Infinity;
    for (const queue of [this.queue, this.arrivals]) {
      if (this.connection.whenDown === 'local') queue.admit();
      else queue.rejectAll((call) => this.refuse(call, error));
    }
  }

  private refuse(call: Call, cause: unknown): ResilienceError {
    return this.connection.refuse(this.stateId, call.name, this.asker.Refusal, cause);
  }
}
