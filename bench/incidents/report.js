// Judges an incident, and writes its rows of the table and its paragraph of the page.
import { CHANGED, nameOf, ORIGINAL, scoreOf } from './trial.js';

/** How far ours may be behind the tuned peer, in either figure and on any server. */
const TOLERANCE = 0.02;
const SERVERS = [ORIGINAL, ...CHANGED];

const percent = (share) => (100 * share).toFixed(1);
const pair = ({ done, lost }) => `${percent(done)} / ${percent(lost)}`;
const titleOf = ({ title, form }) => (form ? `${title}, ${form}` : title);

/** Each figure in which the tuned peer is ahead by more than the tolerance. */
function missesOf({ figures }, { ours, tuned }) {
  return SERVERS.flatMap((server, index) => {
    const behind = { done: tuned[index].done - ours[index].done, lost: ours[index].lost - tuned[index].lost };
    const describe = (figure) =>
      `${figures[figure]} with ${nameOf(server)}: ours ${pair(ours[index])}, the tuned peer ${pair(tuned[index])}`;
    // Written so that a figure which is not a number is a miss.
    const missed = Object.keys(behind).filter((figure) => !(behind[figure] <= TOLERANCE));
    return missed.map((figure) => ({ server, text: describe(figure) }));
  });
}

const lowestOf = (results) => results.toSorted((a, b) => scoreOf(a) - scoreOf(b))[0];

/** A row for the original server, and one with each contender's worst of the changed servers. */
export function incidentRows(incident, [results]) {
  const misses = missesOf(incident, results);
  const row = (isChanged) => {
    const [readme, tuned, ours] = [results.readme, results.tuned, results.ours].map(
      ([original, ...changed]) => (isChanged ? lowestOf(changed) : original),
    );
    const own = misses.filter(({ server }) => (server !== ORIGINAL) === isChanged).map(({ text }) => text);
    const cells = {
      incident: isChanged ? '' : titleOf(incident),
      server: isChanged ? 'changed' : 'original',
      'peer, by its README': pair(readme),
      'peer, tuned': pair(tuned),
      'resistor-kit': pair(ours),
      target: own.length > 0 ? '**missed**' : 'met',
    };
    const miss = own.map((text) => `${titleOf(incident)}: ${text}`);
    return { incident, isChanged, readme, tuned, ours, cells, miss };
  };
  return [row(false), row(true)];
}

/** What was missed, and for each incident what happens and what each contender was given. */
export function incidentDetails(rows) {
  const misses = rows.flatMap(({ miss }) => miss).map((miss) => `- ${miss}.`);
  const paragraphs = rows.filter(({ isChanged }) => !isChanged).flatMap(describe);
  return [
    ...(misses.length > 0 ? ['The misses:', misses.join('\n')] : []),
    '## What each contender was given',
    ...paragraphs,
  ];
}

function describe(row) {
  const { story, figures, readme, tuned, ours } = row.incident;
  const asides = ['readme', 'tuned', 'ours'].map((contender) =>
    row[contender].aside?.toLocaleString('en', { maximumSignificantDigits: 2 }),
  );
  const lines = [
    `- By its README: ${readme.name}, with ${readme.given}.`,
    `- Tuned: ${tuned.map(({ name, given }) => `${name}, with ${given}`).join('. Or, where it does better: ')}.`,
    `- resistor-kit: ${ours.given}.`,
    ...(figures.aside
      ? [`- With no target, in that order, the ${figures.aside}: ${asides.join(', ')}.`]
      : []),
  ];
  return [`**${titleOf(row.incident)}** (${figures.done} / ${figures.lost}). ${story}`, lines.join('\n')];
}
