import type { EvictingMap } from './evicting-map.js';
import type { Key } from './policy.js';
import type { CircuitState, Reporter, Snapshot } from '../scope/snapshot.js';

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
  /** Set for state with keys. */
  readonly createMap?: <Value extends PolicyState>() => EvictingMap<Value>;
  readonly create: (key: Key | undefined) => State;
  /** Gives these options to state that an earlier recipe made. */
  update?(state: State): void;
}

/** A policy's state for each key, or its one state where there are no keys. */
export class KeyedState<State extends PolicyState> implements Reporter {
  /** Set while `updatePolicy` has switched its section off. */
  declare isOff: boolean | undefined;
  private unkeyed: State | undefined = undefined;
  private byKey: EvictingMap<State> | undefined = undefined;

  constructor(public recipe: StateRecipe<State>) {}

  get(key: Key | undefined): State {
    const { recipe } = this;
    if (!recipe.keyed) return (this.unkeyed ??= recipe.create(undefined));
    return (this.byKey ??= recipe.createMap!()).get(key!, recipe);
  }

  /** The state that has been made so far. */
  made(): State[] {
    return this.unkeyed ? [this.unkeyed] : (this.byKey?.values() ?? []);
  }

  all(): State[] {
    return this.recipe.keyed ? this.made() : [this.get(undefined)];
  }

  clear(): void {
    this.unkeyed = this.byKey = undefined;
  }

  report(snapshot: Snapshot): void {
    for (const state of this.all()) state.report?.(snapshot);
  }
}
