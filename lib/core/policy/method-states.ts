import { identityOf } from '../support/identity.js';
import { KeyedState, type PolicyState, type StateRecipe } from './keyed-state.js';

/** Finds one policy's state for an instance. */
export type StateFinder<State extends PolicyState = PolicyState> = (instance: unknown) => KeyedState<State>;

/** The state of all the policies on one method. It outlasts `updatePolicy`, and `controls` reads it. */
export class MethodStates {
  private readonly finders = new Map<string, StateFinder>();
  private readonly byOwner = new Map<string, WeakMap<object, KeyedState<PolicyState>>>();

  /** Without `hasInstances`, as for a wrapped function, every `this` has the same state. */
  constructor(private readonly hasInstances: boolean) {}

  /** Every policy's state for an instance. */
  of(instance: unknown): KeyedState<PolicyState>[] {
    return [...this.finders.values()].map((find) => find(instance));
  }

  /** Lists state for `controls`. It replaces what was listed under `id` before. */
  list(id: string, find: StateFinder): void {
    this.finders.set(id, find);
  }

  /** State for each instance. What was made under the same `id` before is kept, and given the new recipe. */
  perInstance<State extends PolicyState>(id: string, recipe: StateRecipe<State>): StateFinder<State> {
    if (!this.byOwner.has(id)) this.byOwner.set(id, new WeakMap());
    const states = this.byOwner.get(id) as unknown as WeakMap<object, KeyedState<State>>;
    return (instance) => {
      const owner =
        this.hasInstances && Object(instance) === instance ? identityOf(instance as object) : this;
      let state = states.get(owner);
      if (!state) states.set(owner, (state = new KeyedState(recipe)));
      else if (state.recipe.revision < recipe.revision) state.adopt(recipe);
      return state;
    };
  }
}
