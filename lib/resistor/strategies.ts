import type { Call } from '../core/call/call.js';
import { DEFAULT_QUEUE_BOUNDS, type Limit } from '../core/queue/limit.js';
import { WaitQueue } from '../core/queue/wait-queue.js';
import { buildPolicy } from '../core/policy/build.js';
import type { Policy } from '../core/policy/policy.js';
import type { Scope } from '../core/scope/scope.js';
import type { Configuration } from '../core/scope/configuration.js';
import type { ThrottledError } from '../errors.js';
import { positiveDuration, text, wholeNumber } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { readOptions } from '../options/schema.js';
import { throttled } from '../policies/throttle/rate-limit.js';
import { THROTTLE_SCHEMA, type ThrottleOptions } from '../policies/throttle/options.js';
import { throttlePolicy } from '../policies/throttle/throttle.js';
import { now } from '../time/clock.js';

/** A worker call that asks to start. */
export interface Turn {
  /** The thread, when the limiter's `level` is `'thread'`. At the global level there is none. */
  readonly threadId: number | undefined;
  /** How many records the call has. */
  readonly size: number;
  /** Fires when the call is no longer wanted. */
  readonly signal: AbortSignal;
  /** @internal */
  readonly call: Call;
  /** @internal */
  readonly scope: Scope;
}

/** Paces the worker calls of a Resistor. Resistors that are given one strategy object share its limit. */
export interface Strategy {
  /** Calls `run` when the worker may start, and returns its promise, which settles as the worker does. */
  schedule(run: () => Promise<unknown>, turn: Turn): PromiseLike<unknown>;
  /** Throws if the strategy cannot work in the scope, before any record is accepted. @internal */
  check?(scope: Scope, name: string, threadId: number | undefined): void;
}

/** Starts every call at once. */
export class UnboundStrategy implements Strategy {
  schedule(run: () => Promise<unknown>): Promise<unknown> {
    return run();
  }
}

/** Options of `RateLimiterStrategy`. */
export interface RateLimiterOptions {
  /** The most worker calls that start in any stretch of `interval`. Default: 1. */
  occurrence?: number | string | undefined;
  /** The length of that stretch. Default: 1 s. */
  interval?: Duration | undefined;
  /** Makes the limit a bucket that holds this many calls, and refills at `occurrence` for each `interval`. */
  burst?: ThrottleOptions['burst'];
  /** Follows the rate-limit headers of the worker's results and failures, as `@Throttle` does. */
  adapt?: ThrottleOptions['adapt'];
  /** Keeps the limit in the scope's `store` under this name, for every process that uses it. */
  shared?: string | undefined;
}

/** Keeps worker calls under a rate, as `@Throttle` does: on a sliding window, and paused by a Retry-After. */
export class RateLimiterStrategy implements Strategy {
  private readonly throttle: object;
  private readonly states = new PerThread<Policy>();

  constructor(options?: RateLimiterOptions) {
    const { burst, adapt } = THROTTLE_SCHEMA;
    const schema = { occurrence: wholeNumber(1), interval: positiveDuration, burst, adapt, shared: text };
    const { occurrence: limit = 1, ...rest } = readOptions(schema, options, 'RateLimiterStrategy:');
    this.throttle = { limit, ...rest };
  }

  schedule(run: () => Promise<unknown>, turn: Turn): Promise<unknown> {
    const { call, scope, threadId } = turn;
    return this.throttleOf(scope, call.name, threadId).execute(call, run);
  }

  /** @internal */
  check(scope: Scope, name: string, threadId: number | undefined): void {
    this.throttleOf(scope, name, threadId);
  }

  private throttleOf(scope: Scope, name: string, threadId: number | undefined): Policy {
    return this.states.get(scope, threadId, () => {
      const options = { ...this.throttle, key: threadId === undefined ? undefined : () => threadId };
      return buildPolicy({ scope, name }, { ...throttlePolicy, inherit: () => ({}) }, options);
    });
  }
}

/** Options of `IntervalStrategy`. */
export interface IntervalOptions {
  /** The pause. Default: 1 s. */
  interval?: Duration | undefined;
}

/** Leaves a pause between worker calls: none starts within `interval` of the start or the end of another. */
export class IntervalStrategy implements Strategy {
  private readonly interval: number;
  private readonly states = new PerThread<WaitQueue>();

  constructor(options?: IntervalOptions) {
    this.interval = readOptions({ interval: duration }, options, 'IntervalStrategy:').interval ?? 1000;
  }

  schedule(run: () => Promise<unknown>, turn: Turn): Promise<unknown> {
    const { call, scope, threadId } = turn;
    const queue = this.states.get(
      scope,
      threadId,
      () => new WaitQueue(new QuietInterval(this.interval), DEFAULT_QUEUE_BOUNDS, scope),
    );
    return queue.enter(call, run, 1);
  }
}

/** The limit of `IntervalStrategy`: every start and end of a call begins the interval afresh. */
class QuietInterval implements Limit {
  private until = -Infinity;

  constructor(private readonly length: number) {}

  take(): number {
    const wait = Math.max(0, this.until - now());
    if (wait === 0) this.restart();
    return wait;
  }

  tooSlow(call: Call): ThrottledError {
    return throttled(call, this.until - now());
  }

  succeeded(): void {
    this.restart();
  }

  failed(): void {
    this.restart();
  }

  private restart(): void {
    this.until = now() + this.length;
  }
}

/** A strategy's state for each thread, or for all together. It is reset when the scope is configured anew. */
class PerThread<State> {
  private readonly byConfiguration = new WeakMap<Configuration, Map<number | undefined, State>>();

  get({ configuration }: Scope, threadId: number | undefined, create: () => State): State {
    if (!this.byConfiguration.has(configuration)) this.byConfiguration.set(configuration, new Map());
    const states = this.byConfiguration.get(configuration)!;
    if (!states.has(threadId)) states.set(threadId, create());
    return states.get(threadId)!;
  }
}
