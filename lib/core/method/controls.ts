import { OptionsError } from '../../errors.js';
import { invalid } from '../../options/invalid.js';
import { isReachable } from '../support/identity.js';
import { declarationsOf } from './declarations.js';
import { methodOf, type Method } from './method.js';
import type { KeyedState, PolicyState } from '../policy/keyed-state.js';
import { checkKey, type Key } from '../policy/policy.js';
import type { CircuitState } from '../scope/snapshot.js';

/** Reaches into the policies of one method. Using a member that none of them has is an `OptionsError`. */
export interface Controls {
  /** Rejects the calls that wait in a debounce, throttle, bulkhead or batch with `CancelledError`. */
  cancel(): void;
  /** Starts a debounced call or a gathering batch now. Resolves when that has ended, however it ends. */
  flush(): Promise<void>;
  /** Closes a circuit, and forgets a throttle's window, a retry budget and coalesced results. */
  reset(): void;
  /** Opens a circuit until `reset()`. */
  forceOpen(): void;
  /** How many calls wait. */
  readonly pending: number;
  /** The state of the circuit. */
  readonly state: CircuitState;
}

/** The names of an object's methods. */
export type MethodName<Instance> = {
  [Name in keyof Instance]: Instance[Name] extends (...args: never[]) => unknown ? Name : never;
}[keyof Instance];

/** The controls of a function made by `wrap`: for one key, or for all. */
export function controls(wrapped: (...args: never[]) => unknown, key?: Key): Controls;
/** The controls of a decorated method: for one key, or for all. For a static method, give the class. */
export function controls<Instance extends object>(
  instance: Instance,
  method: MethodName<Instance> | (string & {}),
  key?: Key,
): Controls;
export function controls(subject: object, second?: unknown, third?: Key): Controls {
  const wrapped = methodOf(subject);
  if (wrapped?.declaration) {
    throw new OptionsError(
      "controls: a method's state belongs to its instance: write controls(instance, 'method')",
    );
  }
  if (wrapped) return new MethodControls([wrapped], undefined, readKey(second));

  if (Object(subject) !== subject) throw invalid('controls: the first argument', 'an instance', subject);
  const methods = declarationsOf(subject).find(
    ({ key, methods }) => key === second && methods.length > 0,
  )?.methods;
  if (!methods) throw invalid('controls: the second argument', 'the name of a decorated method', second);
  if (typeof subject === 'object' && !isReachable(subject)) {
    throw new OptionsError(
      `controls: this proxy does not lead to the instance that has ${String(second)}: give the instance itself`,
    );
  }
  return new MethodControls(methods.toReversed(), subject, readKey(third));
}

/** Looks the state up at each use, because eviction and new options replace it. */
class MethodControls implements Controls {
  constructor(
    private readonly methods: readonly Method[],
    private readonly instance: object | undefined,
    private readonly key: Key | undefined,
  ) {}

  get pending(): number {
    return this.statesWith('pending').reduce((sum, state) => sum + state.pending!(this.key), 0);
  }

  get state(): CircuitState {
    return this.statesWith('state', true)[0]?.state!() ?? 'closed';
  }

  cancel = (): void => this.statesWith('cancel').forEach((state) => state.cancel!());

  reset = (): void => this.statesWith('reset').forEach((state) => state.reset!(this.key));

  forceOpen = (): void => this.statesWith('forceOpen', true).forEach((state) => state.forceOpen!());

  flush = async (): Promise<void> => {
    await Promise.allSettled(this.statesWith('flush').map((state) => state.flush!()));
  };

  private statesWith(control: keyof PolicyState, ofCircuit = false): PolicyState[] {
    const { key } = this;
    const pipelines = this.methods.map((method) => method.pipelineFor(this.instance));
    const { name, isDisabled } = pipelines[0]!;
    // Nothing waits and no circuit is open, so code under test can still flush, cancel and reset.
    if (isDisabled && control !== 'forceOpen') return [];
    const declared = pipelines
      .flatMap(({ states }) => states.of(this.instance))
      .filter((keyedState) => control in sampleOf(keyedState));
    // A queue that is switched off may still hold calls, but such a circuit refuses none.
    const keyedStates = declared.filter(({ isOff }) => !(ofCircuit && isOff));
    if (control === 'state' && declared.length > 0 && keyedStates.length === 0) return [];
    if (keyedStates.length === 0) {
      throw new OptionsError(
        `${name}: none of its policies has the control ${control}${isDisabled ? ' while disabled is set' : ''}`,
      );
    }

    if (key !== undefined) {
      // State with no keys serves every caller, so what is meant for one key must not touch it.
      const keyed = keyedStates.filter(
        (keyedState) => keyedState.recipe.keyed || sampleOf(keyedState).hasOwnKeys,
      );
      if (keyed.length > 0) return keyed.map((keyedState) => keyedState.get(key));
      throw new OptionsError(
        `${name}: no policy with the control ${control} has a key, so give controls none`,
      );
    }
    if (ofCircuit && keyedStates.some(({ recipe }) => recipe.keyed)) {
      throw new OptionsError(
        `${name}: there is a circuit for each key, so ${control} needs controls to be given one`,
      );
    }
    return keyedStates.flatMap((keyedState) => keyedState.all());
  }
}

function readKey(key: unknown): Key | undefined {
  return key === undefined ? undefined : checkKey(key, 'controls: the key');
}

function sampleOf(keyedState: KeyedState<PolicyState>): PolicyState {
  return keyedState.recipe.keyed ? keyedState.recipe.create(undefined) : keyedState.get(undefined);
}
