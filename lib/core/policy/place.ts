import { show } from '../../options/invalid.js';
import type { KeyedState, PolicyState } from './keyed-state.js';
import type { Scope } from '../scope/scope.js';
import type { Sections } from '../scope/sections.js';
import type { Configuration } from '../scope/configuration.js';

/** Where a stack of policies stands: one method of one class, or one function, under one set of options. */
export class Place {
  readonly configuration: Configuration;
  /** The policies' state, each by the object that owns it, for `controls`. */
  readonly states: ((owner: object) => KeyedState<PolicyState>)[] = [];
  /** How many policies have been made, from the outermost in. */
  depth = 0;
  /** Whether a policy can reject calls through `cancel()`, and so needs `call.answer`. */
  cancellable = false;
  /** Whether the calls return streams. */
  streams = false;
  /** The parameter that `@Signal` marks. */
  signalIndex: number | undefined = undefined;
  /** What has the sibling methods: the class's prototype, or the class for a static method. */
  holder: object | undefined = undefined;
  /** Whether the policies are made for one call alone, so that lasting state must be found by name. */
  transient = false;

  constructor(
    readonly scope: Scope,
    readonly name: string,
  ) {
    this.configuration = scope.configuration;
  }

  /** The sections of a named policy. `path` is where the name was given. */
  policy(name: string, path: string): Sections {
    if (this.configuration.provisional) {
      this.scope.log(
        `${path} runs without the policy ${show(name)}, because forRootAsync has not yet given the options`,
      );
    }
    return this.configuration.policy(name, path);
  }

  /** Who owns per-instance state. A wrapped function, or a method called with no `this`, owns its own. */
  ownerOf(instance: unknown): object {
    return this.holder && Object(instance) === instance ? (instance as object) : this;
  }
}
