import { OptionsError } from '../../errors.js';
import { show, suggest } from '../../options/invalid.js';
import { KeyedState, type PolicyState, type StateRecipe } from '../policy/keyed-state.js';
import { WeakList } from '../support/weak-list.js';
import { mergeSections, type Sections } from './sections.js';
import type { ScopeSettings } from './settings.js';
import type { Reporter } from './snapshot.js';
import { Sweeper } from './sweeper.js';

const ADVICE =
  'add it to policies in RetryModule.forRoot or configure. ' +
  "The module's do not reach a constructor, a static method, an object made with new or an imported function: " +
  'use RetryService there';

/** Something that was built from a named policy, and is built again when `updatePolicy` changes that. */
export interface Followed<Value> {
  readonly current: Value;
}

interface Follower {
  current: unknown;
  readonly build: () => unknown;
}

interface SharedState {
  readonly state: KeyedState<PolicyState>;
  readonly recipe: StateRecipe<PolicyState>;
}

/** One set of a scope's options, and the state that grew under them. `configure` starts a new one. */
export class Configuration {
  readonly reporters = new WeakList<Reporter>();
  readonly sweeper = new Sweeper();
  /** Counts the calls of `updatePolicy`. */
  revision = 0;

  private policies: Map<string, Sections>;
  private shared = new Map<string, SharedState>();
  private readonly followers = new Map<unknown, WeakList<Follower>>();
  /** Set during an update: the changes that wait until every user of the policy has accepted the new options. */
  private pending: (() => void)[] | undefined = undefined;

  /** `provisional` settings stand in until the real ones are known, so any policy name passes. */
  constructor(
    readonly settings: ScopeSettings,
    readonly provisional = false,
  ) {
    this.policies = new Map(settings.policies);
  }

  /** The sections of a named policy. `path` is where the name was given. */
  policy(name: string, path: string): Sections {
    const sections = this.policies.get(name);
    if (sections || this.provisional) return sections ?? new Map();
    const known = [...this.policies.keys()];
    const advice = known.length > 0 ? suggest(name, known) : ADVICE;
    throw new OptionsError(`${path} names the policy ${show(name)}, which is not defined: ${advice}`);
  }

  /** Calls `build` now, and again at each update of the policy, for as long as the result of this is kept. */
  follow<Value>(policy: unknown, build: () => Value): Followed<Value> {
    const follower = { current: build(), build };
    if (policy === undefined) return follower;
    if (!this.followers.has(policy)) this.followers.set(policy, new WeakList());
    this.followers.get(policy)!.add(follower);
    return follower;
  }

  /** Lays new options over a named policy. If any of its users refuses them, that throws and nothing changes. */
  update(name: string, changes: Sections, path: string): void {
    const { policies, shared } = this;
    const sections = mergeSections(this.policy(name, path), changes);
    const pending: (() => void)[] = (this.pending = []);
    this.policies = new Map(policies).set(name, sections);
    this.shared = new Map(shared);
    this.revision++;
    try {
      for (const follower of this.followers.get(name)?.members() ?? []) {
        const built = follower.build();
        // First in line, so that a call which a changed limit lets start finds the new policies everywhere.
        pending.unshift(() => (follower.current = built));
      }
    } catch (error) {
      this.policies = policies;
      this.shared = shared;
      throw error;
    } finally {
      this.pending = undefined;
    }
    for (const change of pending) change();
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
    const known = this.shared.get(id) as { state: KeyedState<State>; recipe: StateRecipe<State> } | undefined;
    if (known && !(this.pending && known.recipe.revision < recipe.revision)) {
      if (known.recipe.size !== recipe.size) throw disagreement(known.recipe);
      return known.state;
    }

    const state = known?.state.canAdopt(recipe) ? known.state : new KeyedState(recipe);
    this.shared.set(id, { state, recipe } as unknown as SharedState);
    this.onceAccepted(() => {
      if (state === known?.state) return state.adopt(recipe);
      if (known) this.reporters.delete(known.state);
      this.reporters.add(state);
    });
    return state;
  }
}
