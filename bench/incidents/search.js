// Ranks the settings and glue that were tried for the peers in one incident, to choose its `tuned` contender:
//   node bench/incidents/search.js bare-429-window
// All of them meet the original server. Those that come within half a point of the best then meet the changed ones.
import { incidents } from './index.js';
import { CHANGED, ORIGINAL, scoreOf, trial } from './trial.js';

const TIE = 0.005;
const onOneSeed = (server) => ({ ...server, seeds: server.seeds.slice(0, 1) });

const incident = incidents.find(({ id }) => id === process.argv[2]);
if (!incident) {
  console.error(`Usage: node bench/incidents/search.js <${incidents.map(({ id }) => id).join(' | ')}>`);
  process.exit(2);
}

const percent = (share) => (100 * share).toFixed(1).padStart(5);
const show = ({ done, lost }) => `${percent(done)} /${percent(lost)}`;

const ranked = [];
for (const contender of incident.candidates) {
  ranked.push({ contender, ...(await trial(incident, contender, onOneSeed(ORIGINAL))) });
}
ranked.sort((a, b) => scoreOf(b) - scoreOf(a));

console.log(`${incident.figures.done} / ${incident.figures.lost}`);
for (const result of ranked) {
  const { contender } = result;
  console.log(`${show(result)}  ${contender.name}: ${contender.given}`);
  if (scoreOf(result) < scoreOf(ranked[0]) - TIE) continue;
  const changed = [];
  for (const server of CHANGED) changed.push(show(await trial(incident, contender, onOneSeed(server))));
  console.log(`              after the changes: ${changed.join(' | ')}`);
}
