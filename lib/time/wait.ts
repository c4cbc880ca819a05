import { abortSignal, callback, positiveDuration } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import { invalid } from '../options/invalid.js';
import { readOptions } from '../options/schema.js';
import { abortable } from './abort.js';
import { now, Timer } from './clock.js';
import { runFromTimer } from './hook.js';

/** What every wait takes. */
export interface WaitOptions {
  /** Ends the wait at once, which then rejects with the signal's reason. */
  signal?: AbortSignal | null | undefined;
}

/** How far a delay has come. */
export interface DelayProgress {
  /** Milliseconds waited so far. */
  elapsed: number;
  /** Milliseconds left. */
  remaining: number;
  /** From 0 to 1. */
  fraction: number;
}

/** Options of `delay` and `delay.random`. */
export interface DelayOptions extends WaitOptions {
  /** Called every `progressInterval`, and at the end with a `fraction` of 1. */
  onProgress?: (progress: DelayProgress) => unknown;
  /** The time between calls of `onProgress`. Default: 100 ms. */
  progressInterval?: Duration | undefined;
}

const SCHEMA = { signal: abortSignal, onProgress: callback, progressInterval: positiveDuration };

/** Waits for a duration or until a date. `name` starts the message of a wrong argument. */
export async function wait(name: string, time: Duration | Date, options?: DelayOptions): Promise<void> {
  const { signal, onProgress, progressInterval = 100 } = readOptions(SCHEMA, options, `${name}:`);
  const start = now();
  const timeLeft = isDate(time)
    ? timeUntil(time, `${name}: date`)
    : timeFrom(start, time, `${name}: duration`);
  const step = onProgress ? progressInterval : Infinity;

  const report = (remaining: number): void => {
    const elapsed = now() - start;
    const fraction = remaining === 0 ? 1 : elapsed / (elapsed + remaining);
    void runFromTimer(`${name}.onProgress`, () => onProgress!({ elapsed, remaining, fraction }));
  };

  return abortable<void>(signal, (resolve) => {
    // A timer can fire a little early, so the clock is checked again.
    const wake = (): void => {
      const remaining = timeLeft();
      if (remaining > 0) timer = new Timer(Math.min(remaining, step), wake);
      else resolve();
      if (onProgress) report(remaining);
    };
    let timer = new Timer(Math.min(timeLeft(), step), wake);
    return () => timer.cancel();
  });
}

/** Whether the value is a Date, from any realm. */
export function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === '[object Date]';
}

function timeFrom(start: number, length: Duration, path: string): () => number {
  const end = start + duration(length, path);
  return () => Math.max(0, end - now());
}

function timeUntil(date: Date, path: string): () => number {
  const end = date.getTime();
  if (Number.isNaN(end)) throw invalid(path, 'a valid Date', String(date));
  return () => Math.max(0, end - Date.now());
}
