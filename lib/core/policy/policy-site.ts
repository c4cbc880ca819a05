import type { Call } from '../call/call.js';
import type { Configuration } from '../scope/configuration.js';
import type { EventDetails } from '../scope/events.js';
import type { Scope } from '../scope/scope.js';
import { KeyedState, type PolicyState, type StateRecipe } from './keyed-state.js';
import { MethodStates, type StateFinder } from './method-states.js';
import { keyOf, type Site, type StateOptions } from './site.js';
import type { MethodFacts, Target } from './target.js';

/** Finds or makes the state that a policy declares. `site.ts` describes the members. */
export class PolicySite implements Site {
  readonly scope: Scope;
  readonly name: string;
  readonly method: MethodFacts | undefined;
  readonly path: string;
  readonly outermost: boolean;
  private readonly configuration: Configuration;
  private statesDeclared = 0;

  constructor(
    target: Target,
    private readonly section: string,
    readonly policy: string | undefined,
    readonly given: object,
    private readonly named: object | undefined,
    readonly isOff: boolean,
  ) {
    this.scope = target.scope;
    this.name = target.name;
    this.method = target.method;
    this.path = `${target.name}: ${section}`;
    this.outermost = target.method?.position === 0 && policy === undefined;
    this.configuration = target.scope.configuration;
  }

  emit<Type extends keyof EventDetails>(type: Type, details: EventDetails[Type]): void {
    this.scope.emit(type, this.name, details);
  }

  asksFor(option: string, rival: string): boolean {
    return option in this.given || (!(rival in this.given) && option in (this.named ?? {}));
  }

  state<State extends object>(options: StateOptions<State & PolicyState>): (call: Call) => State {
    const { path } = this;
    const { key } = options;
    const find = this.declare(options);
    if (key) return (call) => find(call.instance).get(keyOf(call, key, path));
    if (options.per === 'instance') return (call) => find(call.instance).get(undefined);
    const state = find(undefined).get(undefined);
    return () => state;
  }

  only<State extends PolicyState>(options: Omit<StateOptions<State>, 'per' | 'key'>): State {
    return this.declare({ ...options, per: 'dependency' })(undefined).get(undefined);
  }

  private declare<State extends PolicyState>(options: StateOptions<State>): StateFinder<State> {
    const { name, section, policy } = this;
    const { named, reporters, sweeper } = this.configuration;
    const { per, key, sizedBy, shared } = options;
    const index = this.statesDeclared++;
    const states = this.method?.states ?? new MethodStates(false);
    const id = `${this.method?.position} ${section} ${index}`;
    const sharedAs = per === 'instance' ? undefined : (shared ?? policy);
    const recipe: StateRecipe<State> = {
      keyed: !!key,
      sizedBy,
      sweeper,
      create: (key) => options.create(key, sharedAs ?? name),
      update: options.update && ((state) => options.update!(state)),
    };
    let find: StateFinder;
    if (per === 'instance') {
      const instanceStates = states.perInstance(id, recipe);
      if (policy !== undefined) named!.followInstanceStates(policy, instanceStates, recipe);
      find = (instance) => instanceStates.of(states.ownerOf(instance));
    } else if (sharedAs !== undefined) {
      const state = named!.sharedState({ name, section, index, policy, shared }, recipe);
      find = () => state;
    } else {
      const state = new KeyedState(recipe);
      reporters.add(state);
      find = () => state;
    }
    if (named) named.onceAccepted(() => states.list(id, find));
    else states.list(id, find);
    return find as StateFinder<State>;
  }
}
