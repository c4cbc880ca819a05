export const COLOURS = {
  ink: '#1f2328',
  faint: '#656d76',
  grid: '#d0d7de',
  shade: '#eef1f4',
  ours: '#0969da',
  warning: '#cf222e',
};

function element(name, attributes, content = '') {
  const written = Object.entries(attributes).map(
    ([key, value]) => ` ${key}="${typeof value === 'number' ? Number(value.toFixed(1)) : value}"`,
  );
  return `<${name}${written.join('')}>${content}</${name}>`;
}

/** Markdown's backticks are dropped. */
export function text(x, y, words, style = {}) {
  const plain = words.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return element('text', { x, y, fill: COLOURS.ink, ...style }, plain);
}

export function line(x1, y1, x2, y2, style = {}) {
  return element('line', { x1, y1, x2, y2, stroke: COLOURS.grid, ...style });
}

export function box(x, y, width, height, fill) {
  return element('rect', { x, y, width, height, fill });
}

export function curve(points, stroke) {
  const written = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(' ');
  return element('polyline', {
    points: written,
    stroke,
    fill: 'none',
    'stroke-width': 1.5,
    'stroke-linejoin': 'round',
  });
}

/** On white, so that it reads on a dark page too. */
export function picture(width, height, description, shapes) {
  const content = [
    element('title', {}, description),
    box(0, 0, width, height, '#fff'),
    ...shapes.flat(Infinity),
  ];
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    viewBox: `0 0 ${width} ${height}`,
    width,
    height,
    'font-family': 'system-ui, sans-serif',
    'font-size': 13,
  };
  return { description, svg: `${element('svg', attributes, `\n${content.join('\n')}\n`)}\n` };
}
