import { OptionsError } from '../../errors.js';
import type { Callback } from '../../options/checks.js';
import { show } from '../../options/invalid.js';
import type { Call } from '../call/call.js';
import type { EventDetails } from '../scope/events.js';
import { KeyedState, type PolicyState } from './keyed-state.js';
import type { Place } from './place.js';
import { checkKey, type Key } from './policy.js';
import type { Scope } from '../scope/scope.js';
import type { SharedState } from '../scope/configuration.js';

/** How a policy's state is divided and made. */
export interface StateOptions<State> {
  /**
   * `'instance'` is state for each instance and method, for a policy that shares results between callers.
   * `'dependency'` is state for each scope, class and method, or for each named policy.
   */
  per: 'instance' | 'dependency';
  /** The user's `key` option, which divides the state further. */
  key?: Callback | undefined;
  /** The options that methods must agree on to share the state through a named policy. */
  sizedBy?: Record<string, number | string | boolean | undefined>;
  /** The name in the scope's store, which joins all who use it, whatever their policy. @internal */
  shared?: string | undefined;
  /** Makes the state. `name` is the method, or the named policy that shares it. */
  create(key: Key | undefined, name: string): State;
}

/** One policy on one method: where it keeps state and sends events. */
export class Site {
  /** `Class.method`, or the name of a wrapped function. */
  readonly name: string;
  /** The start of a message about an option, such as `Billing.charge: retry`. */
  readonly path: string;
  /** @internal */
  readonly scope: Scope;
  /** @internal */
  readonly place: Place;
  /** Whether what this policy returns is what the caller holds. @internal */
  readonly outermost: boolean;
  /** The options written on the decorator itself. @internal */
  readonly given: object;
  /** @internal */
  private readonly named: object | undefined;
  /** @internal */
  private readonly section: string;
  /** @internal */
  private readonly policy: string | undefined;
  /** @internal */
  private statesMade = 0;

  /** @internal */
  constructor(place: Place, section: string, policy: string | undefined, given: object, named?: object) {
    this.name = place.name;
    this.path = `${place.name}: ${section}`;
    this.scope = place.scope;
    this.place = place;
    this.outermost = place.depth++ === 0;
    this.given = given;
    this.named = named;
    this.section = section;
    this.policy = policy;
  }

  /** Sends an event to the scope's listeners, under this method's name. */
  emit<Type extends keyof EventDetails>(type: Type, details: EventDetails[Type]): void {
    this.scope.emit(type, this.name, details);
  }

  /**
   * Whether the user meant an option for this use: it is on the decorator, or in the named policy and the decorator
   * does not itself set `rival`, which would take its effect away. @internal
   */
  asksFor(option: string, rival: string): boolean {
    return option in this.given || (!(rival in this.given) && option in (this.named ?? {}));
  }

  /** Declares state, and gives the function that finds it for a call. Call this from `create`. */
  state<State extends object>(options: StateOptions<State & PolicyState>): (call: Call) => State {
    const partitionOf = options.per === 'instance' ? this.perInstance(options) : this.perDependency(options);
    const { place, path } = this;
    const { key } = options;
    place.states.push(partitionOf);

    if (key) return (call) => partitionOf(place.ownerOf(call.instance)).get(keyOf(call, key, path));
    if (options.per === 'instance') return (call) => partitionOf(place.ownerOf(call.instance)).get(undefined);
    const state = partitionOf(place).get(undefined);
    return () => state;
  }

  /** Declares state for a dependency that has no keys, and gives it. @internal */
  only<State extends PolicyState>(options: Pick<StateOptions<State>, 'sizedBy' | 'create'>): State {
    const partitionOf = this.perDependency({ ...options, per: 'dependency' });
    this.place.states.push(partitionOf);
    return partitionOf().get(undefined);
  }

  /** @internal */
  private perInstance<State extends PolicyState>(
    options: StateOptions<State>,
  ): (owner: object) => KeyedState<State> {
    const partitions = new WeakMap<object, KeyedState<State>>();
    return (owner) => {
      let partition = partitions.get(owner);
      if (!partition) partitions.set(owner, (partition = this.partition(options, this.name)));
      return partition;
    };
  }

  /** @internal */
  private perDependency<State extends PolicyState>(options: StateOptions<State>): () => KeyedState<State> {
    const { configuration } = this.place;
    const size = sizeOf(options);
    const id = this.sharingId(options, size);
    const known = id === undefined ? undefined : configuration.shared.get(id);
    if (known && known.size !== size) throw this.disagreement(options, size, known);
    if (known) return () => known.partition as KeyedState<State>;

    const partition = this.partition(options, options.shared ?? this.policy ?? this.name);
    if (id !== undefined) configuration.shared.set(id, { partition, size, sizedAt: this.name });
    configuration.reporters.add(partition);
    return () => partition;
  }

  /** What other sites find the same state by, unless it is this site's alone. @internal */
  private sharingId({ shared }: StateOptions<unknown>, size: string): string | undefined {
    const { section, policy } = this;
    const position = this.statesMade++;
    if (shared !== undefined) return JSON.stringify([section, 'shared', shared]);
    if (policy !== undefined) return JSON.stringify([section, position, policy]);
    return this.place.transient ? JSON.stringify([section, position, this.name, size]) : undefined;
  }

  /** @internal */
  private disagreement({ shared }: StateOptions<unknown>, size: string, other: SharedState): OptionsError {
    const [what, fix] =
      shared === undefined
        ? [`policy ${show(this.policy)}`, 'set these options in the policy alone, or use two policies']
        : [`name ${show(shared)}`, 'give them the same options, or use two names'];
    return new OptionsError(
      `${this.path} has ${size}, but shares the ${what} with ${other.sizedAt}, which has ${other.size}: ${fix}`,
    );
  }

  /** @internal */
  private partition<State extends PolicyState>(
    options: StateOptions<State>,
    name: string,
  ): KeyedState<State> {
    return new KeyedState(
      !!options.key,
      (key) => options.create(key, name),
      this.place.configuration.sweeper,
    );
  }
}

function sizeOf({ sizedBy = {}, key }: StateOptions<unknown>): string {
  const set = Object.entries(sizedBy).filter(([, value]) => value !== undefined);
  return [...set.map(([name, value]) => `${name} ${show(value)}`), key ? 'a key' : 'no key'].join(', ');
}

/** Asks the user's `key` function for the key of a call. */
export function keyOf(call: Call, key: Callback, path: string): Key {
  const found = key.apply(call.instance, call.args as unknown[]);
  return typeof found === 'string' ? found : checkKey(found, `${path}.key's result`);
}
