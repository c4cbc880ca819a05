import { OptionsError } from '../../errors.js';
import { isThenable } from '../../options/callbacks.js';
import type { Call } from '../call/call.js';
import { markStarted } from '../call/start.js';
import type { Next } from '../policy/policy.js';
import { isStream, pump } from '../streams/pump.js';
import type { AnyFunction } from './reflection.js';

/** The last step of every stack: calls the user's function, and turns whatever it does into a promise. */
export function invoker(
  original: AnyFunction,
  signalIndex: number | undefined,
  onPromise?: () => void,
): Next {
  return (call) => {
    if (call.aborted) return Promise.reject(call.reason);
    try {
      const args = signalIndex === undefined ? call.args : withSignal(call, signalIndex);
      markStarted(call);
      const result = original.apply(call.instance, args as unknown[]);
      if (call.stream) return pump(call, result);
      if (onPromise && isThenable(result)) onPromise();
      return result instanceof Promise ? result : asPromise(call, result);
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

function asPromise(call: Call, result: unknown): Promise<unknown> {
  if (isThenable(result) || !isStream(result)) return Promise.resolve(result);
  throw new OptionsError(
    `${call.name} returned a stream where a promise was expected: declare its return type as Observable, ` +
      "or give a decorator the option returns: Observable or returns: 'iterable'",
  );
}
