import { OptionsError } from '../../errors.js';
import { show } from '../../options/invalid.js';
import type { Call } from '../call/call.js';
import { namedStateId, type Configuration } from '../scope/configuration.js';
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
    const index = this.statesDeclared++;
    const states = this.method?.states ?? new MethodStates(false);
    const id = `${this.method?.position} ${this.section} ${index}`;
    let find: StateFinder<State>;
    if (options.per === 'instance') {
      const recipe = this.recipeOf(options, this.name);
      const instanceStates = states.perInstance(id, recipe, this.policy !== undefined);
      if (this.policy !== undefined)
        this.configuration.followInstanceStates(this.policy, instanceStates, recipe);
      find = (instance) => instanceStates.of(states.ownerOf(instance));
    } else {
      const state = this.perDependency(options, index);
      find = () => state;
    }
    this.configuration.onceAccepted(() => states.list(id, find as unknown as StateFinder));
    return find;
  }

  private perDependency<State extends PolicyState>(
    options: StateOptions<State>,
    index: number,
  ): KeyedState<State> {
    const { section, policy, configuration } = this;
    const { shared } = options;
    const recipe = this.recipeOf(options, shared ?? policy ?? this.name);
    if (shared === undefined && policy === undefined) {
      const state = new KeyedState(recipe);
      configuration.reporters.add(state);
      return state;
    }
    const id =
      shared === undefined
        ? namedStateId(policy!, section, index)
        : JSON.stringify([section, 'shared', shared]);
    return configuration.sharedState(id, recipe, (other) => this.disagreement(shared, recipe, other));
  }

  private recipeOf<State extends PolicyState>(
    options: StateOptions<State>,
    name: string,
  ): StateRecipe<State> {
    return {
      keyed: !!options.key,
      size: sizeOf(options),
      declaredBy: this.name,
      revision: this.configuration.revision,
      sweeper: this.configuration.sweeper,
      create: (key) => options.create(key, name),
      update: options.update && ((state) => options.update!(state)),
    };
  }

  private disagreement<State>(
    shared: string | undefined,
    own: StateRecipe<State>,
    other: StateRecipe<State>,
  ): OptionsError {
    const [what, fix] =
      shared === undefined
        ? [`policy ${show(this.policy)}`, 'set these options in the policy alone, or use two policies']
        : [`name ${show(shared)}`, 'give them the same options, or use two names'];
    return new OptionsError(
      `${this.path} has ${own.size}, but shares the ${what} with ${other.declaredBy}, which has ${other.size}: ${fix}`,
    );
  }
}

function sizeOf({ sizedBy = {}, key }: Pick<StateOptions<unknown>, 'sizedBy' | 'key'>): string {
  const set = Object.entries(sizedBy).filter(([, value]) => value !== undefined);
  return [...set.map(([name, value]) => `${name} ${show(value)}`), key ? 'a key' : 'no key'].join(', ');
}
