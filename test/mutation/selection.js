import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';

const FOLDERS = ['test/core', 'test/backoff', 'test/policies', 'test/resistor', 'test/parity', 'test/nest'];

/** What a test file imports when it needs another process, a server, a database or the type checker. */
const SLOW = /(program|http-server|redis|tcp|compile)\.js'|pglite/;

/** Nearly every test passes through the core, and running all of them for each survivor would take an hour. */
const MOST_FOREIGN_TESTS = 80;

/** The test files of a mutation run. */
export const testFiles = () =>
  FOLDERS.flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file}`))
    .filter((file) => file.endsWith('.test.ts'))
    .filter((file) => !SLOW.test(readFileSync(file, 'utf8')));

/**
 * Of the tests that cover a mutant in `source`, takes all in the folder that mirrors it and an even sample of the
 * rest. Gives them as runs of one file each. `killers` go first, since they often kill their victim's neighbour too.
 */
export function* runsFor(source, covering, killers) {
  const isOwn = (id) => source.replace('lib', 'test').startsWith(dirname(id));
  const tests = [...covering.filter(isOwn), ...sample(covering.filter((id) => !isOwn(id)))];
  yield* byFile(killers.filter((id) => tests.includes(id)));
  yield* byFile(tests.filter((id) => !killers.includes(id)));
}

function sample(ids) {
  const length = Math.min(ids.length, MOST_FOREIGN_TESTS);
  return Array.from({ length }, (_, index) => ids[Math.floor((index * ids.length) / length)]);
}

function byFile(ids) {
  const files = new Map();
  for (const id of ids) {
    const [file] = id.split('#');
    files.set(file, [...(files.get(file) ?? []), id]);
  }
  return files;
}
