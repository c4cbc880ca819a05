import { OptionsError } from '../../errors.js';
import { isThenable } from '../../options/callbacks.js';
import type { Call } from '../call/call.js';
import { checkStart, markStarted } from '../call/start.js';
import type { Next } from '../policy/policy.js';
import { isStream, pump } from '../streams/pump.js';
import type { AnyFunction } from './reflection.js';

const RESOLVES_WITH_OBSERVABLE =
  'resolves with an Observable, whose work starts later, outside its decorators: ' +
  'return await firstValueFrom(observable), or remove async and declare the return type as Observable';

/** What the last step of a decorated method tells its owner. */
export interface MethodWatcher {
  /** The method returned a promise. */
  onPromise?: (() => void) | undefined;
  warn(message: string): void;
}

/** The last step of every stack: calls the user's function, and turns whatever it does into a promise. */
export function invoker(
  original: AnyFunction,
  signalIndex: number | undefined,
  watcher?: MethodWatcher,
): Next {
  return caller(original, signalIndex, true, watcher);
}

/** Calls a function that answers in place of the method, such as a fallback. The call does not count as started. */
export function substituteInvoker(substitute: AnyFunction, signalIndex: number | undefined): Next {
  return caller(substitute, signalIndex, false);
}

function caller(
  fn: AnyFunction,
  signalIndex: number | undefined,
  starts: boolean,
  watcher?: MethodWatcher,
): Next {
  // Only until the first success, so that later calls pay nothing for it.
  let checksResult = watcher !== undefined;
  // Once the watcher has nothing more to learn, a promise skips `answerOf`, which saves about a twentieth of a call.
  let passesPromisesOn = false;

  const answerOf = (call: Call, result: unknown): Promise<unknown> => {
    if (call.stream) return pump(call, result);
    if (isThenable(result)) watcher?.onPromise?.();
    const promise = result instanceof Promise ? result : asPromise(call, result);
    passesPromisesOn = !checksResult && promise === result;
    if (!checksResult) return promise;
    const { name } = call;
    return promise.then((value: unknown) => {
      checksResult = false;
      if (isObservable(value)) watcher!.warn(`${name} ${RESOLVES_WITH_OBSERVABLE}`);
      return value;
    });
  };

  return (call) => {
    if (call.aborted) return Promise.reject(call.reason);
    try {
      const args = signalIndex === undefined ? call.args : withSignal(call, signalIndex);
      if (starts) {
        checkStart(call);
        markStarted(call);
      }
      const result = fn.apply(call.instance, args as unknown[]);
      return passesPromisesOn && call.stream === undefined && result instanceof Promise
        ? result
        : answerOf(call, result);
    } catch (error) {
      return Promise.reject(error);
    }
  };
}

function withSignal(call: Call, index: number): unknown[] {
  const args = [...call.args];
  args[index] = call.signal;
  return args;
}

/** Asks with `in`, because reading an unknown property of a result can throw, as on a strict proxy. */
function isObservable(value: unknown): boolean {
  return typeof value === 'object' && value !== null && 'subscribe' in value && 'pipe' in value;
}

function asPromise(call: Call, result: unknown): Promise<unknown> {
  if (isThenable(result) || !isStream(result)) return Promise.resolve(result);
  throw new OptionsError(
    `${call.name} returned a stream where a promise was expected: declare its return type as Observable, ` +
      "or give a decorator the option returns: Observable or returns: 'iterable'",
  );
}
