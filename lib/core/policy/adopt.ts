// How a policy's state goes on under the new options of `updatePolicy`.

import { runHook } from '../../options/callbacks.js';
import { show } from '../../options/invalid.js';
import { ignore } from '../support/ignore.js';
import type { InstanceStates } from './instance-states.js';
import type { KeyedState, PolicyState, StateRecipe } from './keyed-state.js';

type Recipe = StateRecipe<PolicyState>;

/** The options that size the state, as text. */
export function sizeOf({ sizedBy = {}, keyed }: Recipe): string {
  const set = Object.entries(sizedBy).filter(([, value]) => value !== undefined);
  return [...set.map(([name, value]) => `${name} ${show(value)}`), keyed ? 'a key' : 'no key'].join(', ');
}

/** Whether the state can be kept under new options. */
export function canAdopt({ recipe: old }: KeyedState<PolicyState>, recipe: Recipe): boolean {
  return recipe.keyed === old.keyed && (recipe.update !== undefined || sizeOf(recipe) === sizeOf(old));
}

/** Gives the state new options. State that cannot be kept starts afresh. */
export function adopt(state: KeyedState<PolicyState>, recipe: Recipe): void {
  if (!canAdopt(state, recipe)) state.clear();
  state.recipe = recipe;
  for (const one of state.made()) recipe.update?.(one);
}

/** Gives every instance's state the new options. */
export function adoptForInstances(states: InstanceStates, recipe: Recipe): void {
  states.recipe = recipe;
  for (const state of states.listed!.members()) {
    if (!canAdopt(state, recipe)) flush(state);
    adopt(state, recipe);
  }
}

/** Starts the calls that wait. Once new calls bypass this state, these would run after them with older arguments. */
export function flushInstances(states: InstanceStates): void {
  states.listed!.members().forEach(flush);
}

function flush(keyedState: KeyedState<PolicyState>): void {
  for (const state of keyedState.all())
    void runHook(() => (state.retire ? state.retire() : state.flush?.()), ignore);
}
