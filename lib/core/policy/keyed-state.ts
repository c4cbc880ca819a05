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
  /** In place of `flush`, when `updatePolicy` takes the state out of use. @internal */
  retire?(): void;
  /** @internal */
  forceOpen?(): void;
  /** @internal */
  state?(): CircuitState;
  /** @internal */
  report?(snapshot: Snapshot): void;
}

/** How to make a policy's state under one set of options. */
export interface StateRecipe<State> {
  readonly keyed: boolean;
  /** The options that size the state. */
  readonly sizedBy?: object | undefined;
  /** Evicts idle keys. Only state with keys has one. */
  readonly sweeper?: Sweeper | undefined;
  readonly create: (key: Key | undefined) => State;
  /** Gives these options to state that an earlier recipe made. */
  update?(state: State): void;
}

const MIN_KEYS_TO_SWEEP = 1024;

/** A policy's state for each key, or its one state where there are no keys. Idle keys are evicted. */
export class KeyedState<State extends PolicyState> implements Sweepable, Reporter {
  /** Set while `updatePolicy` has switched its section off. */
  declare isOff: boolean | undefined;
  private unkeyed: State | undefined = undefined;
  private byKey: Map<Key, State> | undefined = undefined;
  private sweepAt = MIN_KEYS_TO_SWEEP;

  constructor(public recipe: StateRecipe<State>) {}

  get(key: Key | undefined): State {
    if (!this.recipe.keyed) return (this.unkeyed ??= this.recipe.create(undefined));
    return this.byKey?.get(key!) ?? this.add(key!);
  }

  /** The state that has been made so far. */
  made(): State[] {
    return this.unkeyed ? [this.unkeyed] : [...(this.byKey?.values() ?? [])];
  }

  all(): State[] {
    return this.recipe.keyed ? this.made() : [this.get(undefined)];
  }

  clear(): void {
    this.unkeyed = this.byKey = undefined;
  }

  sweep(): boolean {
    const { byKey } = this;
    byKey?.forEach((state, key) => state.isIdle?.() && byKey.delete(key));
    this.sweepAt = MIN_KEYS_TO_SWEEP + 2 * (byKey?.size ?? 0);
    if (byKey?.size === 0) this.byKey = undefined;
    return this.byKey !== undefined;
  }

  report(snapshot: Snapshot): void {
    for (const state of this.all()) state.report?.(snapshot);
  }

  private add(key: Key): State {
    // A flood of keys may leave no room for the sweeper's timer, so growth sweeps too.
    if (this.byKey && this.byKey.size >= this.sweepAt) this.sweep();
    if (!this.byKey) this.recipe.sweeper!.watch(this);
    const state = this.recipe.create(key);
    (this.byKey ??= new Map()).set(key, state);
    return state;
  }
}
