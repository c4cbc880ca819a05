import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, type } from 'node:os';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';

const PAGE = fileURLToPath(new URL('../../docs/performance.md', import.meta.url));
const CHARTS = new URL('../../docs/charts/', import.meta.url);

const placeOf = (mark) => new RegExp(`(<!-- ${mark} -->)[^]*?(<!-- /${mark} -->)`);

export function machine() {
  return `Node ${process.versions.node}, ${type()}, ${cpus()[0].model.trim()}, ${availableParallelism()} cores`;
}

export function tableOf(rows) {
  const columns = Object.keys(rows[0].cells);
  const lines = [columns, columns.map(() => '---'), ...rows.map(({ cells }) => Object.values(cells))];
  return format(lines.map((line) => `| ${line.join(' | ')} |`).join('\n'), { parser: 'markdown' });
}

/** Throws before minutes are spent on a table that has no place on the page. */
export function checkMarks(sections) {
  const page = readFileSync(PAGE, 'utf8');
  const lost = sections.find(({ mark }) => !placeOf(mark).test(page));
  if (lost) throw new Error(`Add <!-- ${lost.mark} --> and <!-- /${lost.mark} --> to docs/performance.md`);
}

/** Replaces the section's chart, table and details, and leaves the prose around them. */
export async function writeSection({ id, mark, chartOf, detailsOf }, rows) {
  const parts = [await tableOf(rows), `\`npm run bench -- ${id}\` on ${machine()}.`];
  if (detailsOf) parts.push(...detailsOf(rows));
  if (chartOf) {
    const { svg, description } = chartOf(rows);
    mkdirSync(CHARTS, { recursive: true });
    writeFileSync(new URL(`${mark}.svg`, CHARTS), svg);
    parts.unshift(`![${description}](charts/${mark}.svg)`);
  }
  const page = readFileSync(PAGE, 'utf8').replace(placeOf(mark), (_, start, end) =>
    [start, ...parts, end].join('\n\n'),
  );
  writeFileSync(PAGE, await format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
}
