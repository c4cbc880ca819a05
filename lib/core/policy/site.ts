import type { Callback } from '../../options/checks.js';
import type { Call } from '../call/call.js';
import type { EventDetails } from '../scope/events.js';
import type { PolicyState } from './keyed-state.js';
import { checkKey, type Key } from './policy.js';
import type { Target } from './target.js';

/** How a policy's state is divided and made. */
export interface StateOptions<State> {
  /**
   * `'instance'` is state for each instance and method, for a policy that shares results between callers.
   * `'dependency'` is state for each application, class and method, or for each named policy.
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
  /**
   * Gives the new options to state that was made before `updatePolicy`. Without it, the state is kept as it is
   * unless `sizedBy` has changed, and then it starts afresh.
   */
  update?(state: NoInfer<State>): void;
}

/** One policy on one method: where it keeps state and sends events. */
export interface Site {
  /** `Class.method`, or the name of a wrapped function. */
  readonly name: string;
  /** The start of a message about an option, such as `Billing.charge: retry`. */
  readonly path: string;
  /** Sends an event to the application's listeners, under this method's name. */
  emit<Type extends keyof EventDetails>(type: Type, details: EventDetails[Type]): void;
  /** Declares state, and gives the function that finds it for a call. Call this from `create`. */
  state<State extends object>(options: StateOptions<State & PolicyState>): (call: Call) => State;
}

// The published types leave this declaration out, so only our own code sees these members.
/** @internal */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Site extends SiteInternals {}

/** What the built-in policies use beyond the public `Site`. @internal */
export interface SiteInternals extends Target {
  /** The options written on the decorator itself. */
  readonly given: object;
  /** Whether no policy of the method is above this one. A named policy may gain one, so it never counts. */
  readonly outermost: boolean;
  /** The name of the policy that the decorator reads. */
  readonly policy: string | undefined;
  /** Whether the named policy has `false` for this section, or decorators are `disabled`. @internal */
  readonly isOff: boolean;
  /**
   * Whether the user meant an option for this use: it is on the decorator, or in the named policy and the decorator
   * does not itself set `rival`, which would take its effect away.
   */
  asksFor(option: string, rival: string): boolean;
  /** Declares state for a dependency that has no keys, and gives it. */
  only<State extends PolicyState>(options: Omit<StateOptions<State>, 'per' | 'key'>): State;
}

/** Asks the user's `key` function for the key of a call. */
export function keyOf(call: Call, key: Callback, path: string): Key {
  const found = key.apply(call.instance, call.args as unknown[]);
  return typeof found === 'string' ? found : checkKey(found, `${path}.key's result`);
}
