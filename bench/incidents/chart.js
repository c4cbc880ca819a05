import { box, COLOURS, line, picture, text } from '../report/svg.js';
import { scoreOf } from './trial.js';

const WIDTH = 820;
const [LEFT, TOP, COLUMN, BAR, PITCH] = [206, 122, 204, 150, 42];
const FAINT = { fill: COLOURS.faint };

const GREYS = { before: '#c4cbd3', after: '#656d76' };
const CONTENDERS = [
  { key: 'readme', name: 'Other libraries', note: 'set up as in their README', ...GREYS },
  { key: 'tuned', name: 'Other libraries, tuned', note: 'best setting or glue we found', ...GREYS },
  {
    key: 'ours',
    name: 'resistor-kit',
    note: 'told nothing of the server',
    before: '#9cc7f7',
    after: COLOURS.ours,
  },
];

function bar(x, y, score, fill, style) {
  const length = Math.max(1.5, Math.min(1, score) * BAR);
  return [
    box(x, y, length, 13, fill),
    text(x + length + 5, y + 11, `${Math.round(100 * score)}%`, { 'font-size': 12, ...style }),
  ];
}

/** A line for each incident, with two bars for each contender. An incident with several forms shows their mean. */
export function incidentChart(rows) {
  const titles = [...new Set(rows.map(({ incident }) => incident.title))];
  const bottom = TOP + titles.length * PITCH;
  const x = (column) => LEFT + column * COLUMN;
  const scoreIn = (title, key, changed) => {
    const forms = rows.filter(({ incident, isChanged }) => incident.title === title && isChanged === changed);
    return forms.reduce((sum, row) => sum + scoreOf(row[key]), 0) / forms.length;
  };

  const heads = CONTENDERS.map(({ key, name, note }, column) => [
    text(x(column), TOP - 26, name, {
      'font-weight': 600,
      'font-size': 15,
      fill: key === 'ours' ? COLOURS.ours : COLOURS.ink,
    }),
    text(x(column), TOP - 9, note, { ...FAINT, 'font-size': 12 }),
  ]);
  const lines = titles.map((title, index) => {
    const y = TOP + index * PITCH;
    return [
      line(16, y, WIDTH - 12, y),
      text(16, y + 26, title, { 'font-size': 14 }),
      CONTENDERS.map(({ key, before, after }, column) => [
        bar(x(column), y + 7, scoreIn(title, key, false), before, FAINT),
        bar(x(column), y + 22, scoreIn(title, key, true), after, { 'font-weight': 600 }),
      ]),
    ];
  });
  const description = `How much work gets through ${titles.length} simulated incidents`;
  return picture(WIDTH, bottom + 32, description, [
    box(x(2) - 10, TOP - 48, COLUMN + 4, bottom - TOP + 48, '#f1f7ff'),
    text(16, 30, description, { 'font-weight': 600, 'font-size': 18 }),
    box(16, 44, 22, 13, GREYS.before),
    text(44, 55, 'the original server'),
    box(LEFT, 44, 22, 13, GREYS.after),
    text(LEFT + 28, 55, 'the same settings, after its rate and latency change threefold (worst case)'),
    heads,
    lines,
    text(16, bottom + 20, 'Work done, less the share refused, wasted or lost. Longer is better.', {
      ...FAINT,
      'font-size': 12,
    }),
  ]);
}
