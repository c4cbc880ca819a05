import type { InstanceStates } from '../policy/instance-states.js';
import { KeyedState, type PolicyState, type StateRecipe } from '../policy/keyed-state.js';
import { WeakList } from '../support/weak-list.js';
import type { NamedSections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import type { Reporter } from './snapshot.js';
import { Sweeper } from './sweeper.js';

/** Something that was built from a named policy, and is built again when `updatePolicy` changes that. */
export interface Followed<Value> {
  readonly current: Value;
}

interface Follower {
  current: unknown;
  readonly build: () => unknown;
}

interface SharedState<State extends PolicyState = PolicyState> {
  readonly state: KeyedState<State>;
  readonly recipe: StateRecipe<State>;
  /** Set when its policy has changed, and no user has yet declared it under the new options. */
  isOutdated?: boolean;
}

/** The id of the state that the users of a named policy share. A section may declare several, counted by `index`. */
export function namedStateId(policy: string, section: string, index: number): string {
  return JSON.stringify([section, index, policy]);
}

/** One set of a scope's options, and the state that grew under them. `configure` starts a new one. */
export class Configuration {
  readonly reporters = new WeakList<Reporter>();
  readonly sweeper = new Sweeper();

  // Outside this class, only `update-policy.ts` changes these. It is apart so that a bundle can leave it out.
  /** Counts the calls of `updatePolicy`. */
  revision = 0;
  policies: Map<string, NamedSections>;
  shared = new Map<string, SharedState>();
  readonly followers = new Map<unknown, WeakList<Follower>>();
  /** By named policy, the state that its users keep for each instance. */
  readonly instanceStates = new Map<string, WeakList<InstanceStates>>();
  /** Set during an update: the changes that wait until every user of the policy has accepted the new options. */
  pending: (() => void)[] | undefined = undefined;

  /** `provisional` settings stand in until the real ones are known, so any policy name passes. */
  constructor(
    readonly settings: ScopeSettings,
    readonly provisional = false,
  ) {
    this.policies = new Map(settings.policies);
  }

  get policyNames(): string[] {
    return [...this.policies.keys()];
  }

  /** The sections of a named policy, those that are switched off included. */
  policy(name: string): NamedSections | undefined {
    return this.policies.get(name);
  }

  /** Calls `build` now, and again at each update of the policy, for as long as the result of this is kept. */
  follow<Value>(policy: unknown, build: () => Value): Followed<Value> {
    const follower = { current: build(), build };
    if (policy === undefined) return follower;
    if (!this.followers.has(policy)) this.followers.set(policy, new WeakList());
    this.followers.get(policy)!.add(follower);
    return follower;
  }

  /** Lists the state under its named policy, and gives it the recipe of the options in force. */
  followInstanceStates<State extends PolicyState>(
    policy: string,
    states: InstanceStates<State>,
    recipe: StateRecipe<State>,
  ): void {
    if (!this.instanceStates.has(policy)) this.instanceStates.set(policy, new WeakList());
    this.instanceStates.get(policy)!.add(states as unknown as InstanceStates);
    this.onceAccepted(() => states.adopt(recipe));
  }

  /** Makes a change now, or during an update once that is sure to succeed. */
  onceAccepted(change: () => void): void {
    if (this.pending) this.pending.push(change);
    else change();
  }

  /** The state that several methods find under one `id`. They must agree on its size, but an update may change it. */
  sharedState<State extends PolicyState>(
    id: string,
    recipe: StateRecipe<State>,
    disagreement: (other: StateRecipe<State>) => Error,
  ): KeyedState<State> {
    const known = this.shared.get(id) as SharedState<State> | undefined;
    if (known && !known.isOutdated && !(this.pending && known.recipe.revision < recipe.revision)) {
      if (known.recipe.size !== recipe.size) throw disagreement(known.recipe);
      return known.state;
    }

    const state = known?.state.canAdopt(recipe) ? known.state : new KeyedState(recipe);
    this.shared.set(id, { state, recipe } as unknown as SharedState);
    this.onceAccepted(() => {
      if (state === known?.state) state.adopt(recipe);
      else if (known) this.reporters.delete(known.state);
      this.reporters.add(state);
    });
    return state;
  }
}
