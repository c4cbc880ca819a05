import type { Call } from '../../core/call.js';
import type { PolicyState } from '../../core/partition.js';
import type { Key, Next } from '../../core/policy.js';
import type { Sweepable, Sweeper } from '../../core/scope/sweeper.js';
import { SharedRun } from '../../core/shared-run.js';
import { now } from '../../time/clock.js';

/** How long outcomes are kept, and how many. */
export interface Retention {
  ttl: number;
  errorTtl: number;
  maxKeys: number;
}

/** The runs of one instance's method by key: those in progress, and those whose outcome is kept. */
export class Flights implements PolicyState, Sweepable {
  private readonly running = new Map<Key, SharedRun>();
  /** Least recently used first. */
  private readonly kept = new Map<Key, { run: SharedRun; until: number }>();

  constructor(
    private readonly retention: Retention,
    private readonly sweeper: Sweeper,
  ) {}

  execute(call: Call, next: Next, key: Key): Promise<unknown> {
    const known = this.running.get(key) ?? this.recall(key);
    if (known) return known.join(call);

    const run: SharedRun = new SharedRun(() => this.land(key, run));
    this.running.set(key, run);
    const outcome = run.join(call);
    run.start(call, next, (failed) => this.land(key, run) && this.keep(key, run, failed));
    return outcome;
  }

  pending(key?: Key): number {
    return key === undefined ? this.running.size : Number(this.running.has(key));
  }

  /** A run in progress still answers its callers, but takes no more and is not kept. */
  reset(key?: Key): void {
    for (const runs of [this.running, this.kept]) {
      if (key === undefined) runs.clear();
      else runs.delete(key);
    }
  }

  sweep(): boolean {
    const time = now();
    let expiring = false;
    for (const [key, { until }] of this.kept) {
      if (until <= time) this.kept.delete(key);
      else expiring ||= until !== Infinity;
    }
    return expiring;
  }

  private recall(key: Key): SharedRun | undefined {
    const entry = this.kept.get(key);
    if (!entry) return undefined;
    this.kept.delete(key);
    if (entry.until <= now()) return undefined;
    this.kept.set(key, entry);
    return entry.run;
  }

  /** Gives false if the run had already been dropped. */
  private land(key: Key, run: SharedRun): boolean {
    return this.running.get(key) === run && this.running.delete(key);
  }

  private keep(key: Key, run: SharedRun, failed: boolean): void {
    const { ttl, errorTtl, maxKeys } = this.retention;
    const time = failed ? errorTtl : ttl;
    if (time === 0) return;
    this.kept.set(key, { run, until: now() + time });
    if (this.kept.size > maxKeys) this.kept.delete(this.kept.keys().next().value!);
    if (time !== Infinity) this.sweeper.watch(this);
  }
}
