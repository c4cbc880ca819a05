import { box, COLOURS, line, picture, text } from '../report/svg.js';
import { scoreOf } from './trial.js';

const WIDTH = 820;
const [LEFT, TOP, COLUMN, BAR, PITCH] = [206, 106, 204, 144, 32];
const NOTE = { fill: COLOURS.faint, 'font-size': 12 };

const GREY = { solid: '#768390', pale: '#dde2e7', ink: COLOURS.ink };
const BLUE = { solid: COLOURS.ours, pale: '#b6d7fb', ink: COLOURS.ours };
const CONTENDERS = [
  { key: 'readme', name: 'Other libraries', note: 'set up as their README shows', ...GREY },
  { key: 'tuned', name: 'Other libraries, tuned', note: 'with custom code for each', ...GREY },
  { key: 'ours', name: 'resistor-kit', note: 'nothing to tune', ...BLUE },
];

const lengthOf = (score) => Math.min(1, score) * BAR;

/** A line for each incident, with a bar for each contender. An incident with several forms shows their mean. */
export function incidentChart(rows) {
  const titles = [...new Set(rows.map(({ incident }) => incident.title))];
  const bottom = TOP + titles.length * PITCH;
  const x = (column) => LEFT + column * COLUMN;
  const scoreIn = (title, key, changed) => {
    const forms = rows.filter(({ incident, isChanged }) => incident.title === title && isChanged === changed);
    return forms.reduce((sum, row) => sum + scoreOf(row[key]), 0) / forms.length;
  };

  const heads = CONTENDERS.map(({ name, note, ink }, column) => [
    text(x(column), TOP - 26, name, { 'font-weight': 600, 'font-size': 14, fill: ink }),
    text(x(column), TOP - 9, note, NOTE),
  ]);
  const barOf = (title, y, { key, solid, pale, ink }, column) => {
    const original = scoreIn(title, key, false);
    const worst = Math.min(original, scoreIn(title, key, true));
    const label = { 'font-weight': 600, 'text-anchor': 'end', fill: ink };
    return [
      text(x(column) + 36, y + 21, `${Math.round(100 * Math.min(1, worst))}%`, label),
      box(x(column) + 42, y + 8, lengthOf(original), 16, pale),
      box(x(column) + 42, y + 8, lengthOf(worst), 16, solid),
    ];
  };
  const lines = titles.map((title, index) => {
    const y = TOP + index * PITCH;
    return [
      line(16, y, WIDTH - 12, y),
      text(16, y + 21, title, { 'font-size': 14 }),
      CONTENDERS.map((contender, column) => barOf(title, y, contender, column)),
    ];
  });
  const description = `How much work gets done in ${titles.length} simulated incidents`;
  return picture(WIDTH, bottom + 52, description, [
    box(x(2) - 10, TOP - 48, COLUMN, bottom - TOP + 48, '#f1f7ff'),
    text(16, 34, description, { 'font-weight': 600, 'font-size': 19 }),
    heads,
    lines,
    box(16, bottom + 10, 22, 12, GREY.solid),
    text(
      44,
      bottom + 20,
      "worst case, when the server's rate and latency change threefold and the settings stay",
      NOTE,
    ),
    box(x(2) - 10, bottom + 10, 22, 12, GREY.pale),
    text(x(2) + 18, bottom + 20, 'before that change', NOTE),
    text(16, bottom + 40, 'Work done, less the share refused, wasted or lost. Longer is better.', NOTE),
  ]);
}
