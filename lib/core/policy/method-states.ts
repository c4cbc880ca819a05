import type { InstanceStates } from './instance-states.js';
import type { KeyedState, PolicyState } from './keyed-state.js';

/** Finds one policy's state for an instance. */
export type StateFinder<State extends PolicyState = PolicyState> = (instance: unknown) => KeyedState<State>;

/** The state of all the policies on one method. It outlasts `updatePolicy`, and `controls` reads it. */
export class MethodStates {
  /** By the id of each state that a policy has declared. An update replaces the entry. */
  readonly finders = new Map<string, StateFinder>();
  /** By the same ids. An update keeps the entry. */
  readonly byInstance = new Map<string, InstanceStates>();

  /** The state of every policy, for one instance. */
  of(instance: unknown): KeyedState<PolicyState>[] {
    return [...this.finders.values()].map((find) => find(instance));
  }
}
