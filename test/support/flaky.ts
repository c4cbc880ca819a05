import { afterEach, jest } from '@jest/globals';
import { events, type EventDetails } from 'resistor-kit';

/**
 * Work that fails `failures` times and then gives `'ok'`. It keeps the `times` of its calls and the `errors` that it
 * threw, and `waits()` gives the gaps between the calls.
 */
export function flaky(failures = Infinity, fail = (count: number): unknown => new Error(`failure ${count}`)) {
  const times: number[] = [];
  const errors: any[] = [];
  const work = async (..._args: any[]) => {
    times.push(performance.now());
    if (times.length > failures) return 'ok';
    errors.push(fail(times.length));
    throw errors.at(-1);
  };
  const waits = () => times.slice(1).map((time, index) => time - times[index]!);
  return Object.assign(work, { times, errors, waits });
}

/** Work that never ends. */
export const never = (..._args: any[]) => new Promise<never>(() => {});

/** An error with fields, such as a `code` or a `status`. */
export const errorWith = (fields: object, message = 'failed') => Object.assign(new Error(message), fields);

/** What the promise rejects with. */
export const failureOf = (promise: Promise<unknown>): Promise<any> =>
  promise.then(
    () => Promise.reject(new Error('The promise was fulfilled')),
    (error) => error,
  );

/** Makes every jittered wait fall at this point of its range, from 0 to 1. */
export const fixRandom = (value: number) => jest.spyOn(Math, 'random').mockReturnValue(value);

const subscriptions: (() => void)[] = [];
afterEach(() => subscriptions.splice(0).forEach((end) => end()));

/** The default scope's events of these types, from now until the test ends. */
export function hear(...types: (keyof EventDetails)[]) {
  const heard: any[] = [];
  subscriptions.push(...types.map((type) => events.on(type, (event) => void heard.push(event))));
  return heard;
}
