import type { Call } from '../call/call.js';
import { EvictingMap } from './evicting-map.js';
import { InstanceStates } from './instance-states.js';
import type { PolicyState, StateRecipe } from './keyed-state.js';
import type { StateFinder } from './method-states.js';
import { PolicySite } from './policy-site.js';
import { keyOf, type StateOptions } from './site.js';
import { sweeperOf } from '../scope/sweeper.js';
import { identityOf } from '../support/identity.js';

/** The site of a policy that keeps state by key or by instance. It is apart so that a bundle of `@Retry` lacks it. */
export class StatefulSite extends PolicySite {
  override state<State extends object>(options: StateOptions<State & PolicyState>): (call: Call) => State {
    const { path } = this;
    const { key } = options;
    const find = options.per === 'instance' ? this.perInstance(options) : this.perDependency(options);
    if (key) return (call) => find(call.instance).get(keyOf(call, key, path));
    if (options.per === 'instance') return (call) => find(call.instance).get(undefined);
    const state = find(undefined).get(undefined);
    return () => state;
  }

  protected override recipeOf<State extends PolicyState>(
    options: Omit<StateOptions<State>, 'per'>,
    name: string,
  ): StateRecipe<PolicyState> {
    const recipe = super.recipeOf(options, name);
    if (!recipe.keyed) return recipe;
    const sweeper = sweeperOf(this.configuration);
    return { ...recipe, createMap: () => new EvictingMap(sweeper) };
  }

  private perInstance<State extends PolicyState>(options: StateOptions<State>): StateFinder<State> {
    const { policy, method } = this;
    const recipe = this.recipeOf(options, this.name);
    return this.declare((id) => {
      const states = method?.states.byInstance.get(id) ?? new InstanceStates<PolicyState>(recipe);
      method?.states.byInstance.set(id, states);
      if (policy !== undefined) this.configuration.named!.followInstanceStates(policy, states, recipe);
      // A function has no instances, so all its callers share one state.
      const hasInstances = method?.holder !== undefined;
      return (instance) =>
        states.of(hasInstances && Object(instance) === instance ? identityOf(instance as object) : states);
    });
  }
}
