import { invalid } from '../../options/invalid.js';
import type { Call } from '../call/call.js';

/** Runs the policies further in, and then the method. It never throws; for a stream it resolves at its end. */
export type Next = (call: Call) => Promise<unknown>;

/** Decides when, and how often, a call goes on to `next`. */
export interface Policy {
  /** Handles one call. Whatever the promise gives or throws goes to the policy above, or to the caller. */
  execute(call: Call, next: Next): Promise<unknown>;
}

/** Tells apart the callers or resources that have state of their own. */
export type Key = string | number;

/**
 * A function of the decorated method's arguments, with the instance as `this`. The compiler cannot show a decorator's
 * options the method's parameters, so a parameter is unchecked unless you annotate it.
 */
export type ArgumentsFunction<Result> = {
  /** Written as a method, so that its parameters may be annotated with any type. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- no other type lets `(user) => user.id` compile
  call(...args: any[]): Result;
}['call'];

/** Gives the key of a call from its arguments, with the instance as `this`. */
export type KeyFunction = ArgumentsFunction<Key>;

/** Refuses what would merge or split callers by accident, such as `undefined` or an object. */
export function checkKey(value: unknown, path: string): Key {
  if (typeof value === 'string' || (typeof value === 'number' && !Number.isNaN(value))) return value;
  throw invalid(path, 'text or a number', value);
}

/** Joins policies, outermost first, and what they guard. No step starts for a call that has been aborted. */
export function chain(policies: readonly Policy[], last: Next): Next {
  return policies.reduceRight<Next>(
    (next, policy) => (call) => {
      if (call.aborted) return Promise.reject(call.reason);
      try {
        return policy.execute(call, next);
      } catch (error) {
        return Promise.reject(error);
      }
    },
    last,
  );
}
