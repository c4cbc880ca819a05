import { OUTAGE } from '../cases/outage.js';
import { box, COLOURS, curve, line, picture, text } from './svg.js';

const WIDTH = 820;
const FAINT = { fill: COLOURS.faint };
const BOLD = { 'font-weight': 600 };
const RIGHT = { ...FAINT, 'text-anchor': 'end' };
const CENTRED = { ...FAINT, 'text-anchor': 'middle' };
const DASHED = { stroke: COLOURS.faint, 'stroke-dasharray': '4 3' };

const stepsTo = (last, step) =>
  Array.from({ length: Math.floor(last / step) + 1 }, (_, index) => index * step);

/** A bar for each ratio, against a line for the peer. */
export function speedChart(rows) {
  const [left, right, top, pitch] = [410, WIDTH - 50, 44, 26];
  const bottom = top + rows.length * pitch;
  const largest = Math.max(1, ...rows.map(({ ratio }) => ratio));
  const x = (ratio) => left + (ratio / largest) * (right - left);

  const grid = stepsTo(largest, largest > 2 ? 0.5 : 0.25).map((ratio) => [
    line(x(ratio), top, x(ratio), bottom, ratio === 1 ? DASHED : {}),
    text(x(ratio), bottom + 18, String(ratio), CENTRED),
  ]);
  const bars = rows.map(({ title, peer, ratio, miss }, index) => {
    const y = top + index * pitch;
    return [
      text(16, y + 17, title === rows[index - 1]?.title ? '' : title),
      text(left - 10, y + 17, peer, RIGHT),
      box(left, y + 4, x(ratio) - left, pitch - 8, miss ? COLOURS.warning : COLOURS.ours),
      text(x(ratio) + 6, y + 17, ratio.toFixed(2), {
        stroke: '#fff',
        'stroke-width': 4,
        'paint-order': 'stroke',
      }),
    ];
  });
  const description = `Our time as a share of each peer's, on Node ${parseInt(process.versions.node)}`;
  const key = rows.some(({ miss }) => miss) ? ' Red misses its target.' : '';
  return picture(WIDTH, bottom + 32, description, [
    text(16, 26, `${description}. Shorter is faster.${key}`, BOLD),
    grid,
    bars,
  ]);
}

/** A panel for each set of options, all on one scale. */
export function outageChart(rows) {
  const [left, right, top, pitch, height] = [70, WIDTH - 24, 76, 150, 112];
  const largest = Math.max(...rows.flatMap(({ load }) => load));
  const x = (time) => left + (time / OUTAGE.endsAt) * (right - left);

  const panels = rows.map(({ title, load, recovery }, index) => {
    const floor = top + index * pitch + height;
    const y = (rate) => floor - (rate / largest) * height;
    const recovered = x(OUTAGE.backAt + recovery);
    return [
      text(left, floor - height - 8, title, BOLD),
      box(x(OUTAGE.hangsAt), floor - height, x(OUTAGE.backAt) - x(OUTAGE.hangsAt), height, COLOURS.shade),
      stepsTo(largest, 5000).map((rate) => [
        line(left, y(rate), right, y(rate)),
        text(left - 8, y(rate) + 4, rate.toLocaleString('en'), RIGHT),
      ]),
      line(left, y(OUTAGE.capacity), right, y(OUTAGE.capacity), DASHED),
      line(recovered, floor - height, recovered, floor, { stroke: COLOURS.faint }),
      text(recovered + 6, floor - height + 12, `recovered after ${(recovery / 1000).toFixed(1)} s`, FAINT),
      curve(
        load.map((rate, slot) => [x((slot + 0.5) * OUTAGE.slot), y(rate)]),
        COLOURS.ours,
      ),
    ];
  });
  const bottom = top + (rows.length - 1) * pitch + height;
  const description = 'Requests a second that reach the upstream during an outage';
  return picture(WIDTH, bottom + 32, description, [
    text(16, 24, description, BOLD),
    text(16, 42, 'It is down in the shaded time. The dashed line is what it can serve.', FAINT),
    panels,
    stepsTo(OUTAGE.endsAt, 5000).map((time) => text(x(time), bottom + 18, `${time / 1000} s`, CENTRED)),
  ]);
}
