import type { Call } from '../call/call.js';
import type { Configuration } from '../scope/configuration.js';
import type { EventDetails } from '../scope/events.js';
import type { Scope } from '../scope/scope.js';
import { KeyedState, type PolicyState, type StateRecipe } from './keyed-state.js';
import type { StateFinder } from './method-states.js';
import type { Site, StateOptions } from './site.js';
import type { MethodFacts, Target } from './target.js';

/** Finds or makes the state that a policy declares. `site.ts` describes the members. */
export class PolicySite implements Site {
  readonly scope: Scope;
  readonly name: string;
  readonly method: MethodFacts | undefined;
  readonly path: string;
  readonly outermost: boolean;
  protected readonly configuration: Configuration;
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

  state<State extends object>(_options: StateOptions<State & PolicyState>): (call: Call) => State {
    throw new Error(`${this.path} keeps state, so its definition needs site: StatefulSite`);
  }

  only<State extends PolicyState>(options: Omit<StateOptions<State>, 'per' | 'key'>): State {
    return this.perDependency(options)(undefined).get(undefined);
  }

  protected perDependency<State extends PolicyState>(
    options: Omit<StateOptions<State>, 'per'>,
  ): StateFinder<State> {
    const { name, section, policy } = this;
    const { shared } = options;
    const { named, reporters } = this.configuration;
    const sharedAs = shared ?? policy;
    const recipe = this.recipeOf(options, sharedAs ?? name);
    return this.declare((_id, index) => {
      const state =
        sharedAs === undefined
          ? new KeyedState(recipe)
          : named!.sharedState({ name, section, index, policy, shared }, recipe);
      if (sharedAs === undefined) reporters.add(state);
      return () => state;
    });
  }

  /** Numbers the next state of this site, and lists it for `controls`. */
  protected declare<State extends PolicyState>(
    make: (id: string, index: number) => StateFinder,
  ): StateFinder<State> {
    const { method } = this;
    const { named } = this.configuration;
    const index = this.statesDeclared++;
    const id = `${method?.position} ${this.section} ${index}`;
    const find = make(id, index);
    const list = (): void => void method?.states.finders.set(id, find);
    if (named) named.onceAccepted(list);
    else list();
    return find as StateFinder<State>;
  }

  protected recipeOf<State extends PolicyState>(
    options: Omit<StateOptions<State>, 'per'>,
    name: string,
  ): StateRecipe<PolicyState> {
    return {
      keyed: !!options.key,
      sizedBy: options.sizedBy,
      create: (key) => options.create(key, name),
      update: options.update && ((state) => options.update!(state as State)),
    };
  }
}
