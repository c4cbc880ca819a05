import { TimeoutError } from '../errors.js';
import { abortSignal, callback } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { invalid } from '../options/invalid.js';
import { readOptions } from '../options/schema.js';
import { abortable } from './abort.js';
import { nextFrame, whenIdle } from './clock.js';
import { DeadlineTimer } from './deadline-timer.js';
import { poll, pollSettings, type PollOptions } from './poll.js';
import { nextTimeOfDay } from './time-of-day.js';
import { isDate, wait, type DelayOptions, type WaitOptions } from './wait.js';

type Truthy<Value> = Exclude<Value, false | 0 | 0n | '' | null | undefined>;

/** The type of `delay`. */
export interface Delay {
  /** Waits for a duration or until a date, and never ends early. */
  (time: Duration | Date, options?: DelayOptions): Promise<void>;
  /** Waits for a time drawn evenly from `min` to `max`. */
  random(min: Duration, max: Duration, options?: DelayOptions): Promise<void>;
  /** Calls the predicate now and after each `interval` until it gives a truthy value, and resolves with that. */
  until<Value>(predicate: () => Value, options?: PollOptions): Promise<Truthy<Awaited<Value>>>;
  /** Waits until a date, or until the local clock next shows a time such as `'14:30'` or `'9:00 AM'`. */
  until(time: Date | string, options?: PollOptions): Promise<void>;
  /** Calls the predicate now and after each `interval` for as long as it gives a truthy value. */
  while(predicate: () => unknown, options?: PollOptions): Promise<void>;
  /** Settles as the promise does, but no sooner than `duration` from now. A failure is held back too. */
  minimum<Value>(promise: PromiseLike<Value>, duration: Duration, options?: WaitOptions): Promise<Value>;
  /** Settles as the promise does, or rejects with `TimeoutError` after `duration`. The work itself goes on. */
  timeout<Value>(
    promise: PromiseLike<Value>,
    duration: Duration,
    options?: WaitOptions & {
      /** What to reject with instead, or a function that makes it. */
      error?: Error | (() => unknown);
    },
  ): Promise<Value>;
  /** Waits for the browser's next frame. Elsewhere it waits 16 ms. */
  nextFrame(options?: WaitOptions): Promise<void>;
  /** Waits until the browser is idle. Elsewhere it waits for the end of this turn of the event loop. */
  idle(
    options?: WaitOptions & {
      /** The longest to wait for an idle moment, after which it resolves all the same. Default: no limit. */
      timeout?: Duration;
    },
  ): Promise<void>;
}

/** Waits for a duration or until a date, and never ends early. Its methods wait for other things. */
export const delay = /* @__PURE__ */ Object.assign(
  (time: Duration | Date, options?: DelayOptions) => wait('delay', time, options),
  { random, until, while: whilst, minimum, timeout, nextFrame: frame, idle },
) as Delay;

async function random(min: Duration, max: Duration, options?: DelayOptions): Promise<void> {
  const least = duration(min, 'delay.random: min');
  const most = duration(max, 'delay.random: max');
  if (most < least || most === Infinity) {
    throw invalid('delay.random: max', `a finite duration of at least min (${least} ms)`, max);
  }
  return wait('delay.random', least + Math.random() * (most - least), options);
}

async function until(target: unknown, options?: PollOptions): Promise<unknown> {
  const name = 'delay.until';
  if (typeof target === 'function') return poll(name, target as () => unknown, options);
  const date = typeof target === 'string' ? nextTimeOfDay(target, `${name}: time`) : target;
  if (!isDate(date))
    throw invalid(`${name}: the first argument`, 'a function, a Date or a time of day', target);
  return wait(name, date, { signal: pollSettings(name, options).signal });
}

async function whilst(predicate: () => unknown, options?: PollOptions): Promise<void> {
  const holds = callback(predicate, 'delay.while: predicate');
  await poll('delay.while', async () => !(await holds()), options);
}

async function minimum(promise: unknown, time: Duration, options?: WaitOptions): Promise<unknown> {
  const work = adopt(promise, 'delay.minimum: promise');
  const { signal } = readOptions({ signal: abortSignal }, options, 'delay.minimum:');
  await wait('delay.minimum', time, { signal });
  return abortable(signal, (resolve, reject) => {
    work.then(resolve, reject);
    return () => {};
  });
}

async function timeout(promise: unknown, time: Duration, options?: WaitOptions): Promise<unknown> {
  const work = adopt(promise, 'delay.timeout: promise');
  const limit = duration(time, 'delay.timeout: duration');
  const schema = { signal: abortSignal, error: (value: unknown) => value };
  const { signal, error } = readOptions(schema, options, 'delay.timeout:');
  const makeError = (): unknown =>
    typeof error === 'function'
      ? (error as () => unknown)()
      : (error ?? new TimeoutError(`delay.timeout timed out after ${limit} ms`, { timeout: limit }));

  return abortable(signal, (resolve, reject) => {
    work.then(resolve, reject);
    const expire = (): void => void Promise.resolve().then(makeError).then(reject, reject);
    const timer = new DeadlineTimer(limit, { expire });
    return () => timer.cancel();
  });
}

async function frame(options?: WaitOptions): Promise<void> {
  const { signal } = readOptions({ signal: abortSignal }, options, 'delay.nextFrame:');
  return abortable<void>(signal, (resolve) => {
    const request = nextFrame(resolve);
    return () => request.cancel();
  });
}

async function idle(options?: WaitOptions): Promise<void> {
  const settings = readOptions({ signal: abortSignal, timeout: duration }, options, 'delay.idle:');
  return abortable<void>(settings.signal, (resolve) => {
    const request = whenIdle(resolve, settings.timeout ?? Infinity);
    return () => request.cancel();
  });
}

/** Takes charge of the caller's promise, whose failure is then never unhandled, however the wait ends. */
function adopt(promise: unknown, path: string): Promise<unknown> {
  if (typeof (promise as PromiseLike<unknown> | undefined)?.then !== 'function') {
    throw invalid(path, 'a promise', promise, typeof promise === 'function' ? 'call it first' : undefined);
  }
  const work = Promise.resolve(promise);
  work.catch(() => {});
  return work;
}
