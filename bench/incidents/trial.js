// Runs a contender through an incident. A contender is `{ name, given, protect }`, and an incident's
// `run(protect, server)` gives `{ done, lost, aside }`: two shares that have a target, and one figure that has none.
import { simulate } from '../../test/simulation/index.js';

/** The server that the peers were tuned for. */
export const ORIGINAL = { rate: 1, latency: 1, seeds: [1, 2, 3] };

/** A slow server takes a ninth of a fast one's time to simulate, and has fewer calls to average over. */
export const CHANGED = [
  { rate: 3, latency: 3, seeds: [4] },
  { rate: 3, latency: 1 / 3, seeds: [5] },
  { rate: 1 / 3, latency: 3, seeds: [6, 7] },
  { rate: 1 / 3, latency: 1 / 3, seeds: [8, 9] },
];

export function nameOf({ rate, latency }) {
  const factor = (value) => (value < 1 ? `÷ ${Math.round(1 / value)}` : `× ${value}`);
  return rate === 1 && latency === 1
    ? 'the original server'
    : `rate ${factor(rate)}, latency ${factor(latency)}`;
}

/** One number to rank by: the work done, less what was refused or lost. */
export const scoreOf = ({ done, lost }) => Math.max(0, done - lost);

/** The worst of each figure. An incident's `aside` is one where less is better. */
export function worstOf(results) {
  const all = (figure) => results.map((result) => result[figure]);
  const worst = { done: Math.min(...all('done')), lost: Math.max(...all('lost')) };
  return 'aside' in results[0] ? { ...worst, aside: Math.max(...all('aside')) } : worst;
}

export async function trial(incident, { protect }, { rate, latency, seeds }) {
  // Most of the time would go into the stacks of refusals and timeouts.
  Error.stackTraceLimit = 0;
  const results = [];
  for (const seed of seeds)
    results.push(await simulate(seed, () => incident.run(protect, { rate, latency })));
  return worstOf(results);
}

/** Every combination of the values: `grid({ a: [1, 2], b: [3] })` is `[{ a: 1, b: 3 }, { a: 2, b: 3 }]`. */
export function grid(values) {
  return Object.entries(values).reduce(
    (settings, [name, choices]) =>
      settings.flatMap((one) => choices.map((choice) => ({ ...one, [name]: choice }))),
    [{}],
  );
}
