import { OptionsError } from '../../errors.js';
import { show } from '../../options/invalid.js';
import { adopt, adoptForInstances, canAdopt, flushInstances, sizeOf } from '../policy/adopt.js';
import type { InstanceStates } from '../policy/instance-states.js';
import { KeyedState, type PolicyState, type StateRecipe } from '../policy/keyed-state.js';
import { WeakList } from '../support/weak-list.js';
import type { NamedSections, Sections } from './sections.js';
import type { Reporter } from './snapshot.js';

/** Something that was built from a named policy, and is built again when `updatePolicy` changes that. */
export interface Followed<Value> {
  readonly current: Value;
}

interface Follower {
  current: unknown;
  readonly build: () => unknown;
}

/** One of those who share a state: by the `shared` name if it has one, or else by its named policy. */
export interface StateUser {
  /** `Class.method`. */
  readonly name: string;
  readonly section: string;
  /** A section may declare several states. */
  readonly index: number;
  readonly policy: string | undefined;
  readonly shared: string | undefined;
}

interface SharedState {
  readonly state: KeyedState<PolicyState>;
  readonly size: string;
  readonly declaredBy: string;
  readonly revision: number;
  /** Set when its policy has changed, and no user has yet declared it under the new options. */
  isOutdated?: boolean;
}

/** The named policies of a configuration, the state that their users share, and their updates. */
export class NamedPolicies {
  private policies: Map<string, NamedSections>;
  private shared = new Map<string, SharedState>();
  private readonly followers = new Map<unknown, WeakList<Follower>>();
  /** By named policy, the state that its users keep for each instance. */
  private readonly instanceStates = new Map<string, WeakList<InstanceStates>>();
  /** Counts the updates. */
  private revision = 0;
  /** Set during an update: the changes that wait until every user of the policy has accepted the new options. */
  private pending: (() => void)[] | undefined = undefined;

  /** `reporters` lists the state that a snapshot shows. */
  constructor(
    policies: ReadonlyMap<string, NamedSections> | undefined,
    private readonly reporters: WeakList<Reporter>,
  ) {
    this.policies = new Map(policies);
  }

  get names(): string[] {
    return [...this.policies.keys()];
  }

  get(name: string): NamedSections | undefined {
    return this.policies.get(name);
  }

  /** The sections of a policy, without those that are switched off. */
  sectionsOn(name: string): Sections | undefined {
    const sections = this.get(name);
    return sections && new Map([...sections].filter((entry): entry is [string, object] => !!entry[1]));
  }

  /** Adds or replaces a policy, and keeps its state. If a user refuses it, that throws and nothing changes. */
  set(name: string, sections: NamedSections): void {
    const instanceStates = this.instanceStates.get(name)?.members() ?? [];
    const recipes = instanceStates.map(({ recipe }) => recipe);
    const changes = this.rebuildUsers(name, sections);
    this.markStates(name, sections);
    for (const change of changes) change();
    // No rebuilt user has declared these, so their section is off.
    instanceStates.filter(({ recipe }, index) => recipe === recipes[index]).forEach(flushInstances);
  }

  follow<Value>(policy: unknown, build: () => Value): Followed<Value> {
    const follower = { current: build(), build };
    if (policy !== undefined) listUnder(this.followers, policy, follower);
    return follower;
  }

  /** Lists the state under its policy, and gives it the recipe of the options in force. */
  followInstanceStates(policy: string, states: InstanceStates, recipe: StateRecipe<PolicyState>): void {
    states.listed ??= new WeakList();
    listUnder(this.instanceStates, policy, states);
    this.onceAccepted(() => adoptForInstances(states, recipe));
  }

  /** Makes a change now, or during an update once that is sure to succeed. */
  onceAccepted(change: () => void): void {
    if (this.pending) this.pending.push(change);
    else change();
  }

  /** The state that several methods share. They must agree on its size, but an update may change it. */
  sharedState(user: StateUser, recipe: StateRecipe<PolicyState>): KeyedState<PolicyState> {
    const { revision } = this;
    const { section, index, policy, shared } = user;
    const id =
      shared === undefined ? idOf(policy!, section, index) : JSON.stringify([section, 'shared', shared]);
    const size = sizeOf(recipe);
    const known = this.shared.get(id);
    if (known && !known.isOutdated && !(this.pending && known.revision < revision)) {
      if (known.size !== size) throw disagreement(user, size, known);
      return known.state;
    }
    const state = known && canAdopt(known.state, recipe) ? known.state : new KeyedState(recipe);
    this.shared.set(id, { state, size, declaredBy: user.name, revision });
    this.onceAccepted(() => {
      if (state === known?.state) adopt(state, recipe);
      else if (known) this.reporters.delete(known.state);
      this.reporters.add(state);
    });
    return state;
  }

  /** Builds every user of the policy under its new sections, and gives the changes that put those to use. */
  private rebuildUsers(name: string, sections: NamedSections): (() => void)[] {
    const { policies, shared } = this;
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
      return pending;
    } catch (error) {
      this.policies = policies;
      this.shared = shared;
      throw error;
    } finally {
      this.pending = undefined;
    }
  }

  /** Marks the policy's state that no rebuilt user has declared: that of a section which is off, or of `retry()`. */
  private markStates(name: string, sections: NamedSections): void {
    for (const [section, options] of sections) {
      for (let index = 0, known; (known = this.shared.get(idOf(name, section, index))); index++) {
        known.isOutdated = known.revision < this.revision;
        known.state.isOff = !options;
        // A circuit that is switched off must not go on failing a health check.
        if (!options) this.reporters.delete(known.state);
      }
    }
  }
}

function idOf(policy: string, section: string, index: number): string {
  return JSON.stringify([section, index, policy]);
}

function listUnder<Key, Member extends object>(
  lists: Map<Key, WeakList<Member>>,
  key: Key,
  member: Member,
): void {
  if (!lists.has(key)) lists.set(key, new WeakList());
  lists.get(key)!.add(member);
}

function disagreement(
  { name, section, policy, shared }: StateUser,
  size: string,
  other: SharedState,
): OptionsError {
  const [what, fix] =
    shared === undefined
      ? [`policy ${show(policy)}`, 'set these options in the policy alone, or use two policies']
      : [`name ${show(shared)}`, 'give them the same options, or use two names'];
  return new OptionsError(
    `${name}: ${section} has ${size}, but shares the ${what} with ${other.declaredBy}, which has ${other.size}: ${fix}`,
  );
}
