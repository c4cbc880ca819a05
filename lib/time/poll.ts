import { TimeoutError } from '../errors.js';
import { abortSignal } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { readOptions } from '../options/schema.js';
import { abortable } from './abort.js';
import { Timer } from './clock.js';
import type { WaitOptions } from './wait.js';

/** Options of `delay.until` and `delay.while`. */
export interface PollOptions extends WaitOptions {
  /** The pause between one answer of the predicate and its next call. Default: 200 ms. */
  interval?: Duration | undefined;
  /** How long to keep asking before a `TimeoutError`. It does not bound a wait for a date or time. Default: 30 s. */
  timeout?: Duration | undefined;
}

const SCHEMA = { signal: abortSignal, interval: duration, timeout: duration };

/** Checks the options, and fills in the defaults. */
export function pollSettings(
  name: string,
  options: PollOptions | undefined,
): { signal?: AbortSignal; interval: number; timeout: number } {
  return { interval: 200, timeout: 30_000, ...readOptions(SCHEMA, options, `${name}:`) };
}

/** Calls `predicate`, one call at a time, until it gives a truthy value, and resolves with that. */
export function poll(name: string, predicate: () => unknown, options?: PollOptions): Promise<unknown> {
  const { signal, interval, timeout } = pollSettings(name, options);

  return abortable(signal, (resolve, reject) => {
    let ended = false;
    let pause: Timer | undefined;
    const limit = new Timer(timeout, () =>
      reject(new TimeoutError(`${name} timed out after ${timeout} ms`, { timeout })),
    );
    const ask = async (): Promise<void> => {
      const value = await predicate();
      if (value) resolve(value);
      else if (!ended) pause = new Timer(interval, () => void ask().catch(reject));
    };
    ask().catch(reject);

    return () => {
      ended = true;
      limit.cancel();
      pause?.cancel();
    };
  });
}
