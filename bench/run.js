// npm run bench -- [section or case ...] [--write]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { checkMarks, machine, tableOf, writeSection } from './report/page.js';
import { sections } from './sections.js';

const { words, write } = readArguments();
const isChosen = ({ id }) => words.length === 0 || words.includes(id);
const missed = [];

console.log(machine());
for (const section of sections) {
  const cases = isChosen(section) ? section.cases : section.cases.filter(isChosen);
  if (cases.length === 0) continue;

  console.log(`\n## ${section.id}\n`);
  const rows = [];
  for (const one of cases) {
    const results = [];
    while (results.length < (one.processes ?? section.processes)) results.push(await measure(one));
    rows.push(...section.rowsOf(one, results));
  }
  console.log(await tableOf(rows));
  missed.push(...rows.flatMap((row) => row.miss ?? []));
  if (write) await writeSection(section, rows);
}

console.log(missed.length === 0 ? 'No target is missed.' : ['Missed:', ...missed].join('\n- '));
process.exitCode = missed.length === 0 ? 0 : 1;

async function measure({ file, id }) {
  const child = fork(new URL('measure.js', import.meta.url), [file, id], { execArgv: ['--expose-gc'] });
  let result;
  child.once('message', (message) => (result = message));
  const [code, signal] = await once(child, 'close');
  if (result === undefined) throw new Error(`The case ${id} ended with ${signal ?? code}, and no result`);
  return result;
}

function readArguments() {
  try {
    const { positionals, values } = parseArgs({
      options: { write: { type: 'boolean' } },
      allowPositionals: true,
    });
    for (const word of positionals) checkWord(word, values.write);
    if (values.write)
      checkMarks(sections.filter(({ id }) => positionals.length === 0 || positionals.includes(id)));
    return { words: positionals, write: values.write };
  } catch (error) {
    const names = sections.map(({ id, cases }) => `  ${id}: ${cases.map((one) => one.id).join(' ')}`);
    console.error(
      [error.message, 'Usage: npm run bench -- [section or case ...] [--write]', ...names].join('\n'),
    );
    process.exit(2);
  }
}

function checkWord(word, write) {
  if (sections.some(({ id }) => id === word)) return;
  const home = sections.find(({ cases }) => cases.some(({ id }) => id === word));
  if (!home) throw new Error(`There is no section or case "${word}"`);
  if (write) throw new Error(`--write replaces whole tables: give "${home.id}" instead of "${word}"`);
}
