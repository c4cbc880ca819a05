import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, type } from 'node:os';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';

const DOCS = new URL('../../docs/', import.meta.url);
const CHARTS = new URL('charts/', DOCS);

const pageOf = ({ page = 'performance.md' }) => fileURLToPath(new URL(page, DOCS));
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
  const lost = sections.find((section) => !placeOf(section.mark).test(readFileSync(pageOf(section), 'utf8')));
  if (lost) throw new Error(`Add <!-- ${lost.mark} --> and <!-- /${lost.mark} --> to ${pageOf(lost)}`);
}

/** Replaces the section's chart, table and details, and leaves the prose around them. */
export async function writeSection(section, rows) {
  const { id, mark, chartOf, detailsOf } = section;
  const path = pageOf(section);
  const parts = [await tableOf(rows), `\`npm run bench -- ${id}\` on ${machine()}.`];
  if (detailsOf) parts.push(...detailsOf(rows));
  if (chartOf) {
    const { svg, description } = chartOf(rows);
    mkdirSync(CHARTS, { recursive: true });
    writeFileSync(new URL(`${mark}.svg`, CHARTS), svg);
    parts.unshift(`![${description}](charts/${mark}.svg)`);
  }
  const page = readFileSync(path, 'utf8').replace(placeOf(mark), (_, start, end) =>
    [start, ...parts, end].join('\n\n'),
  );
  writeFileSync(path, await format(page, { ...(await resolveConfig(path)), filepath: path }));
}
