import { incidents } from '../incidents/index.js';
import { CHANGED, ORIGINAL, trial } from '../incidents/trial.js';

/** For each contender, its figures on the original server and then on each changed one. */
async function measure(incident) {
  const results = { readme: [], tuned: [], ours: [] };
  for (const [contender, figures] of Object.entries(results)) {
    for (const server of [ORIGINAL, ...CHANGED])
      figures.push(await trial(incident, incident[contender], server));
  }
  return results;
}

export const cases = incidents.map((incident) => ({ ...incident, measure: () => measure(incident) }));
