import { incidents } from '../incidents/index.js';
import { CHANGED, ORIGINAL, scoreOf, trial } from '../incidents/trial.js';

/** The figures of whichever contender does best, on the original server and then on each changed one. */
async function bestOf(incident, contenders) {
  const figures = [];
  for (const server of [ORIGINAL, ...CHANGED]) {
    const results = [];
    for (const contender of contenders) results.push(await trial(incident, contender, server));
    figures.push(results.toSorted((a, b) => scoreOf(b) - scoreOf(a))[0]);
  }
  return figures;
}

const measure = async (incident) => ({
  readme: await bestOf(incident, [incident.readme]),
  tuned: await bestOf(incident, incident.tuned),
  ours: await bestOf(incident, [incident.ours]),
});

export const cases = incidents.map((incident) => ({ ...incident, measure: () => measure(incident) }));
