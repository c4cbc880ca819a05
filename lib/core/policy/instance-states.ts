import type { WeakList } from '../support/weak-list.js';
import { KeyedState, type PolicyState, type StateRecipe } from './keyed-state.js';

/** One policy's state on one method, for each instance of the class. */
export class InstanceStates<State extends PolicyState = PolicyState> {
  /** Set under a named policy, since nothing else can be updated. */
  declare listed: WeakList<KeyedState<State>> | undefined;
  private readonly byOwner = new WeakMap<object, KeyedState<State>>();

  constructor(public recipe: StateRecipe<State>) {}

  of(owner: object): KeyedState<State> {
    let state = this.byOwner.get(owner);
    if (state) return state;
    this.byOwner.set(owner, (state = new KeyedState(this.recipe)));
    this.listed?.add(state);
    return state;
  }
}
