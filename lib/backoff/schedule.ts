import { duration } from '../options/duration.js';
import { curveAt } from './curves.js';
import type { Jitter, RetryContext, Schedule } from './options.js';

const DEFAULT_CAP = 30_000;
const DEFAULT_JITTER = 0.2;

/** The wait that follows an attempt. A user's functions get `instance` as `this`, and `path` names them in errors. */
export function waitAfter(
  schedule: Schedule,
  context: RetryContext,
  instance: unknown,
  path: string,
): number {
  // Waits from a list or a function have no cap and no jitter by default.
  const isCurve = typeof schedule.backoff === 'string';
  const cap = schedule.maxDelay ?? (isCurve ? Math.max(DEFAULT_CAP, schedule.delay) : Infinity);
  const jitter = jitterOf(schedule);

  const wait = Math.min(cap, plainWait(schedule, context, instance, path));
  if (typeof jitter === 'function') {
    return Math.min(cap, duration(jitter.call(instance, wait), `${path}.jitter's result`));
  }
  if (jitter === 'none' || jitter === 0 || wait === Infinity) return wait;

  // The range is cut at the cap, not the result, or half of all waits at the cap would fall on it.
  const [least, most] = rangeOf(jitter, wait, schedule.delay, context.previousDelay);
  const [from, to] = [Math.min(least, cap), Math.min(most, cap)];
  return Math.min(to, Math.round(from + Math.random() * (to - from)));
}

/**
 * The wait that a server asked for, spread upwards so that its callers do not all return at the same moment.
 * The spread takes at most half of what `timeLeft` leaves above the floor.
 */
export function spreadAbove(floor: number, schedule: Schedule, timeLeft: number): number {
  const jitter = jitterOf(schedule);
  if (jitter === 'none' || floor === Infinity) return floor;
  const spread = Math.min(
    floor * (typeof jitter === 'number' ? jitter : DEFAULT_JITTER),
    (timeLeft - floor) / 2,
  );
  return floor + Math.max(0, Math.floor(Math.random() * spread));
}

function jitterOf({ jitter, backoff }: Schedule): NonNullable<Schedule['jitter']> {
  return jitter ?? (typeof backoff === 'string' ? DEFAULT_JITTER : 'none');
}

function plainWait(schedule: Schedule, context: RetryContext, instance: unknown, path: string): number {
  const { backoff, delay, factor } = schedule;
  if (typeof backoff === 'string') return curveAt(backoff, context.attempt, delay, factor);
  if (typeof backoff === 'function')
    return duration(backoff.call(instance, context), `${path}.backoff's result`);
  return backoff[Math.min(context.attempt, backoff.length) - 1]!;
}

function rangeOf(
  jitter: number | Exclude<Jitter, 'none'>,
  wait: number,
  first: number,
  previous = first,
): [least: number, most: number] {
  switch (jitter) {
    case 'full':
      return [0, wait];
    case 'equal':
      return [wait / 2, wait];
    case 'decorrelated':
      return [first, Math.max(first, 3 * previous)];
    default:
      return [wait * (1 - jitter), wait * (1 + jitter)];
  }
}
