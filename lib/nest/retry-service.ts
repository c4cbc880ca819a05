import { isPromise } from 'node:util/types';
import { Inject, Injectable, type Type } from '@nestjs/common';
import {
  option,
  OptionsError,
  Resistor,
  Signal,
  UsePolicy,
  type AttemptContext,
  type FetchOptions,
  type PolicyDecorator,
  type PolicyName,
  type PolicySections,
  type ResilientFetch,
  type RetryFunctionOptions,
  type Snapshot,
  type Waitable,
} from '../index.js';
import {
  abortSignal,
  createFetchIn,
  readOptions,
  retryIn,
  snapshotOf,
  updatePolicyIn,
  show,
  wrapIn,
  bindScope,
  checkClass,
  classBehind,
  instanceBehind,
  isReachable,
  invalid,
  type Scope,
} from '../internal.js';
import type { Application } from './application.js';
import { isDecorated } from './binding.js';
import { Mistakes } from './mistakes.js';
import { APPLICATION } from './tokens.js';

/** Options of `RetryService.run`. */
export interface RunOptions {
  /** Cancels waiting, queueing and retrying. */
  signal?: AbortSignal | undefined;
  /** Stands for the call in events and messages. Default: the policy's name. */
  name?: string | undefined;
}

/** The functions of the core, with the application's options, state and events. */
@Injectable()
export class RetryService {
  private readonly scope: Scope;

  /** @internal */
  constructor(@Inject(APPLICATION) application: Application) {
    this.scope = application.scope;
  }

  /** Calls `fn` until it succeeds, with growing waits, and rejects with its last failure. */
  retry<Result>(
    fn: (context: AttemptContext) => Result | PromiseLike<Result>,
    options?: RetryFunctionOptions<Result> | number,
  ): Promise<Result> {
    return retryIn(this.scope, fn, options);
  }

  /**
   * Applies decorators to a function and keeps its signature. The first is outermost.
   *
   * @typeParam Wrapped - The type of the function, which the result keeps.
   */
  wrap<Wrapped extends (...args: never[]) => Waitable>(
    fn: Wrapped,
    ...decorators: PolicyDecorator[]
  ): Wrapped {
    return wrapIn(this.scope, fn, decorators);
  }

  /** Makes a `fetch` that retries and times out, and can use the application's named policies. */
  createFetch(options?: FetchOptions): ResilientFetch {
    return createFetchIn(this.scope, options);
  }

  /** Runs `fn` under every section of a named policy, sharing its circuit and limits with the methods that name it. */
  async run<Result>(
    policy: PolicyName,
    fn: (context: { readonly signal: AbortSignal }) => Result | PromiseLike<Result>,
    options?: RunOptions,
  ): Promise<Result> {
    this.checkPolicy(option.text(policy, 'RetryService.run: the policy'));
    option.callback(fn, 'RetryService.run: the second argument');
    const schema = { signal: abortSignal, name: option.text };
    const { signal, name = policy } = readOptions(schema, options, 'RetryService.run:');

    const attempt = async (signal?: AbortSignal): Promise<Result> => fn({ signal: signal! });
    return wrapIn(this.scope, attempt, [Signal(0), UsePolicy(policy)], name)(signal);
  }

  /**
   * Changes the given fields of a named policy, at once. Queued calls, usage and the state of circuits are kept.
   * Wrong options throw, and change nothing.
   */
  updatePolicy(name: PolicyName, sections: PolicySections): void {
    updatePolicyIn(this.scope, name, sections);
  }

  /**
   * Gives an object that was made with `new` the application's options, state and events, and returns it. Call it
   * before the object's first decorated call. A wrong option on one of its methods throws.
   */
  bind<Instance extends object>(instance: Instance): Instance {
    if (typeof instance !== 'object' || instance === null || isPromise(instance)) {
      throw invalid('RetryService.bind: the argument', 'an instance of a class', instance);
    }
    if (instance instanceof Resistor) {
      throw new OptionsError(
        'RetryService.bind does not take a Resistor: use ResistorService.add(name, resistor)',
      );
    }
    if (isDecorated(instance)) this.checkInstance(instance);
    bindScope(instanceBehind(instance), this.scope);
    return instance;
  }

  /** The application's circuits, queues and Resistors, as plain data. */
  snapshot(): Snapshot {
    return snapshotOf(this.scope);
  }

  private checkInstance(instance: object): void {
    if (!isReachable(instance)) {
      throw new OptionsError(
        'RetryService.bind: this proxy does not lead to an instance: give the instance itself',
      );
    }
    if (!this.scope.isSettled) return;
    const mistakes = new Mistakes();
    checkClass(this.scope, classBehind(instance) as Type, (check) => mistakes.attempt(check));
    mistakes.throwIfAny();
  }

  /** Each `run` brings a function of its own, so a policy that answers one call with another's result cannot apply. */
  private checkPolicy(policy: string): void {
    const { configuration } = this.scope;
    if (configuration.settings.disabled || (configuration.awaited && !configuration.policy(policy))) return;
    const sections = this.scope.namedPolicy(policy, 'RetryService.run');
    const drops = (sections.get('throttle') as { mode?: string } | undefined)?.mode === 'drop';
    const merging = drops ? 'throttle' : ['debounce', 'coalesce'].find((section) => sections.has(section));
    if (!merging) return;
    throw new OptionsError(
      `RetryService.run cannot apply the ${merging} section of ${show(policy)}, which merges calls: ` +
        'use wrap(fn, UsePolicy(name)) once, and call what it gives',
    );
  }
}
