import type { Admission, Hold, QueueBounds, StateId } from './limit.js';
import type { WaitQueue } from './wait-queue.js';

/** One limit of a throttle. */
export interface LimitRules {
  /** Its name in `limits`, or `''` for the one limit of a throttle without that option. */
  readonly name: string;
  readonly limit: number;
  readonly interval: number;
  /** The size of the bucket. Without it, the limit is a sliding window. */
  readonly burst: number | undefined;
}

/** What sizes a throttle. */
export interface RateRules extends QueueBounds {
  readonly limits: readonly LimitRules[];
  readonly adapt: boolean;
  /** Whether the limit that the server states counts each call as 1, whatever its weight. */
  readonly serverCountsCalls: boolean;
}

/** What one call takes from each limit. Read it with `weightIn`, as the rules may change while the call waits. */
export interface Charge {
  readonly names: readonly string[];
  readonly weights: readonly number[];
  /** The rate sets this when it counts the call's start. */
  startedAt: number;
}

/** The weight of a call in the limit of that name. It is 1 in a limit that was added after the call was weighed. */
export function weightIn({ names, weights }: Charge, name: string): number {
  return names[0] === name ? weights[0]! : (weights[names.indexOf(name)] ?? 1);
}

/** What a server said of one limit. The numbers are finite and not negative. */
export interface StatedLimit {
  readonly remaining: number;
  readonly limit: number | undefined;
  readonly resetMs: number | undefined;
  /** Whether it refills all the time. Otherwise nothing comes back before the reset. */
  readonly steady: boolean;
}

/** What `adapt` learns from the end of one call. */
export interface Observation {
  /** `'unknown'` is an end that says nothing of the rate limit, such as an abort or a lost connection. */
  readonly outcome: 'accepted' | 'rate-limited' | 'unknown';
  /** By the name of the throttle's limit. */
  readonly stated: ReadonlyMap<string, StatedLimit>;
}

/** Counts the starts of one key of a throttle, and says when there is room. It holds no calls and no timers. */
export interface Rate {
  /** Counts a start in every limit and gives 0, or counts nothing and gives the time until there may be room. */
  take(charge: Charge): number;
  /** Gives what `take` would, and counts nothing. */
  waitFor(charge: Charge): number;
  /** Turns a start that was just counted into room that is kept for the call. */
  hold(charge: Charge): Hold;
  /** The call really weighed `actual` in the limit of that name. The difference is given back or owed. */
  correct(charge: Charge, name: string, actual: number): void;
  /** With `adapt`, each start that was counted ends in this, once, unless its hold was released. */
  observe(charge: Charge, observation: Observation): void;
  /** Starts nothing for that long. */
  pause(milliseconds: number): void;
  /** For a while, spaces the starts evenly that a sliding window would allow all at once. */
  spread?(): void;
  /** Takes new rules, and keeps what has been used of each limit that keeps its name. */
  update(rules: RateRules): void;
  /** For each limit of the rules, how much of it `adapt` allows in an interval at present. */
  limitsInForce(): number[];
  /** Whether forgetting the rate would change nothing. */
  isIdle(): boolean;
  reset(): void;
}

/** The rate in this process's memory, which a store falls back on while it is down. */
export interface MemoryRate extends Rate {
  /** Counts a start that the store has allowed, whether or not there is room here. */
  record(charge: Charge): void;
}

/** A rate that is kept in a store. */
export interface SharedRate extends Rate {
  readonly admission: Admission<Charge>;
}

/** How a store keeps a throttle. `path` starts the message about a rule that the store cannot keep. */
export type RateStore = (
  rules: RateRules,
  path: string,
) => (id: StateId, local: MemoryRate, queue: WaitQueue<Charge>) => SharedRate;
