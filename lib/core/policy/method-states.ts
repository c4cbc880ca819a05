import { identityOf } from '../support/identity.js';
import { InstanceStates } from './instance-states.js';
import type { KeyedState, PolicyState, StateRecipe } from './keyed-state.js';

/** Finds one policy's state for an instance. */
export type StateFinder<State extends PolicyState = PolicyState> = (instance: unknown) => KeyedState<State>;

/** The state of all the policies on one method. It outlasts `updatePolicy`, and `controls` reads it. */
export class MethodStates {
  private readonly finders = new Map<string, StateFinder>();
  private readonly instanceStates = new Map<string, unknown>();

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

  /** State for each instance. What was made under the same `id` before is kept. */
  perInstance<State extends PolicyState>(id: string, recipe: StateRecipe<State>): InstanceStates<State> {
    if (!this.instanceStates.has(id)) this.instanceStates.set(id, new InstanceStates(recipe));
    return this.instanceStates.get(id) as InstanceStates<State>;
  }

  /** The object that an instance's state is kept under. */
  ownerOf(instance: unknown): object {
    return this.hasInstances && Object(instance) === instance ? identityOf(instance as object) : this;
  }
}
