import { runHook } from '../../options/callbacks.js';
import { ignore } from '../support/ignore.js';
import { WeakList } from '../support/weak-list.js';
import { KeyedState, type PolicyState, type StateRecipe } from './keyed-state.js';

/** One policy's state on one method, for each instance of the class. */
export class InstanceStates<State extends PolicyState = PolicyState> {
  private readonly byOwner = new WeakMap<object, KeyedState<State>>();
  /** Only the state of a named policy is listed, since nothing else can be updated. */
  private readonly listed: WeakList<KeyedState<State>> | undefined;

  constructor(
    public recipe: StateRecipe<State>,
    isNamed: boolean,
  ) {
    if (isNamed) this.listed = new WeakList();
  }

  of(owner: object): KeyedState<State> {
    let state = this.byOwner.get(owner);
    if (state) return state;
    this.byOwner.set(owner, (state = new KeyedState(this.recipe)));
    this.listed?.add(state);
    return state;
  }

  /** Gives every instance's state the new options. */
  adopt(recipe: StateRecipe<State>): void {
    this.recipe = recipe;
    for (const state of this.listed?.members() ?? []) {
      if (!state.canAdopt(recipe)) flush(state);
      state.adopt(recipe);
    }
  }

  /** Starts the calls that wait. Once new calls bypass this state, these would run after them with older arguments. */
  flush(): void {
    this.listed?.members().forEach(flush);
  }
}

function flush(keyedState: Pick<KeyedState<PolicyState>, 'all'>): void {
  for (const state of keyedState.all())
    void runHook(() => (state.retire ? state.retire() : state.flush?.()), ignore);
}
