import type { Key } from './policy.js';
import type { CircuitState, Reporter, Snapshot } from '../scope/snapshot.js';
import type { Sweepable, Sweeper } from '../scope/sweeper.js';

/** What a policy remembers between calls. Each member is optional, and `controls` offers those that are there. */
export interface PolicyState {
  /** Whether forgetting the state would change nothing. Without it, a key is never evicted. */
  isIdle?(): boolean;
  /** Rejects the calls that wait. */
  cancel?(): void;
  /** Starts the calls that wait, and resolves when they have ended. */
  flush?(): Promise<unknown>;
  /** Forgets what earlier calls left behind. `key` is the one given to `controls`. */
  reset?(key?: Key): void;
  /** How many calls wait. `key` is the one given to `controls`. */
  pending?(key?: Key): number;
  /** Whether the one state tells keys apart itself, so that `controls` for a key reach it. @internal */
  readonly hasOwnKeys?: boolean;
  /** @internal */
  forceOpen?(): void;
  /** @internal */
  state?(): CircuitState;
  /** @internal */
  report?(snapshot: Snapshot): void;
}

const LEAST_SWEEP = 1024;

/** A policy's state for each key, or its one state where there are no keys. Idle keys are evicted. */
export class KeyedState<State extends PolicyState> implements Sweepable, Reporter {
  private whole: State | undefined = undefined;
  private byKey: Map<Key, State> | undefined = undefined;
  private sweepAt = LEAST_SWEEP;

  constructor(
    readonly keyed: boolean,
    readonly create: (key: Key | undefined) => State,
    private readonly sweeper: Sweeper,
  ) {}

  get(key: Key | undefined): State {
    if (!this.keyed) return (this.whole ??= this.create(undefined));
    return this.byKey?.get(key!) ?? this.add(key!);
  }

  all(): State[] {
    return this.keyed ? [...(this.byKey?.values() ?? [])] : [this.get(undefined)];
  }

  sweep(): boolean {
    const { byKey } = this;
    byKey?.forEach((state, key) => state.isIdle?.() && byKey.delete(key));
    this.sweepAt = LEAST_SWEEP + 2 * (byKey?.size ?? 0);
    if (byKey?.size === 0) this.byKey = undefined;
    return this.byKey !== undefined;
  }

  report(snapshot: Snapshot): void {
    for (const state of this.all()) state.report?.(snapshot);
  }

  private add(key: Key): State {
    // A flood of keys may leave no room for the sweeper's timer, so growth sweeps too.
    if (this.byKey && this.byKey.size >= this.sweepAt) this.sweep();
    if (!this.byKey) this.sweeper.watch(this);
    const state = this.create(key);
    (this.byKey ??= new Map()).set(key, state);
    return state;
  }
}
