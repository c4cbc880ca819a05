import { FailureLimit } from './failure-limit.js';
import { LatencyLimit } from './latency-limit.js';

const FIRST_LIMIT = 10;

/** A slot is added when no call has ended for this many baselines, and at least a second. */
const STALL = 10;
const SHORTEST_STALL = 1000;

/** What was true when a call started. */
export interface Start {
  readonly time: number;
  /** The calls that ran, this one included. */
  readonly concurrency: number;
  readonly limit: number;
  /** Whether the limit kept other calls from starting. */
  readonly wasFull: boolean;
}

/** The concurrency that a dependency can take, by its latency and by its failures, up to a ceiling. */
export class AdaptiveConcurrency {
  private byLatency: LatencyLimit;
  private byFailures = new FailureLimit();
  private lastChange = 0;

  /** It starts below the ceiling, so that growing shows whether the first latency already included a queue. */
  constructor(
    public ceiling: number,
    running = 0,
  ) {
    this.byLatency = new LatencyLimit(Math.max(running, Math.min(FIRST_LIMIT, Math.ceil(ceiling / 2))));
  }

  get limit(): number {
    return Math.min(this.ceiling, Math.round(this.byLatency.limit), Math.floor(this.byFailures.limit));
  }

  /** Forgets all that was measured. */
  restartAt(limit: number, time: number): void {
    this.byLatency = new LatencyLimit(limit);
    this.byFailures = new FailureLimit();
    this.lastChange = time;
  }

  started(concurrency: number, othersWait: boolean, time: number): Start {
    this.lastChange = time;
    const { limit } = this;
    return { time, concurrency, limit, wasFull: othersWait || concurrency >= limit };
  }

  answered(start: Start, time: number): void {
    this.byFailures.succeeded(this.wasLight(start));
    this.byLatency.record(time - start.time, start.concurrency, start.wasFull);
  }

  /** Being told to slow down is always about load. Being unavailable may not be. */
  failed(start: Start, isRateLimited: boolean): void {
    this.byFailures.failed(this.limit, !isRateLimited && this.wasLight(start));
  }

  /**
   * For when every slot is taken: adds one if no call has started for long, and gives the time until it next would.
   * Otherwise a few calls that never end would stop all others, far below the ceiling.
   */
  relieveStall(time: number): number {
    const { limit, byLatency, byFailures } = this;
    if (limit >= this.ceiling) return Infinity;
    const patience = Math.max(SHORTEST_STALL, STALL * (byLatency.baseline ?? 0));
    if (time < this.lastChange + patience) return this.lastChange + patience - time;
    this.lastChange = time;
    byLatency.limit = Math.max(byLatency.limit, limit + 1);
    byFailures.limit = Math.max(byFailures.limit, limit + 1);
    return patience;
  }

  private wasLight({ concurrency, limit }: Start): boolean {
    return this.byLatency.isProbing || concurrency <= Math.max(1, limit / 2);
  }
}
