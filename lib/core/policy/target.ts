import type { Scope } from '../scope/scope.js';
import type { MethodStates } from './method-states.js';

/** What a policy is built for: a decorated method, or anything else with a name, such as a Resistor. */
export interface Target {
  readonly scope: Scope;
  /** Stands for the target in events and messages. */
  readonly name: string;
  /** Only a decorated method or a wrapped function has it. */
  readonly method?: MethodFacts;
}

/** What one decorator knows of the method that it is on. */
export interface MethodFacts {
  /** Whether the calls return streams. */
  readonly streams: boolean;
  /** The parameter that `@Signal` marks. */
  readonly signalIndex: number | undefined;
  /** What has the sibling methods: the class's prototype, or the class for a static method. A function has none. */
  readonly holder: object | undefined;
  /** The decorator's place on the method, counted from the outermost, which is 0. */
  readonly position: number;
  readonly states: MethodStates;
}
