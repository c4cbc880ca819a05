import type { Curve } from './options.js';

/** The wait after an attempt, counted from 1, before any cap or jitter. */
export function curveAt(curve: Curve, attempt: number, delay: number, factor: number): number {
  // Growth overflows to Infinity in the end, and 0 × Infinity is NaN.
  if (delay === 0) return 0;
  switch (curve) {
    case 'exponential':
      return delay * factor ** (attempt - 1);
    case 'linear':
      return delay * attempt;
    case 'fibonacci':
      return delay * fibonacci(attempt);
    case 'constant':
      return delay;
  }
}

function fibonacci(position: number): number {
  let [previous, current] = [0, 1];
  for (let at = 1; at < position && current < Infinity; at++)
    [previous, current] = [current, previous + current];
  return current;
}
