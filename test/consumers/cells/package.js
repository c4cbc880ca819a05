import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../../../scripts/entries.js';
import { ours, tarball } from '../project.js';

const tool = (name) => join(root, 'node_modules/.bin', name);

/** Runs a decorated plain class from `import` and from `require`, with nothing else installed. */
async function runsAlone(project) {
  const installed = readdirSync(project.path('node_modules')).filter((name) => !name.startsWith('.'));
  assert.deepEqual(installed, ['resistor-kit']);
  project.copy('alone');
  assert.equal(await project.run('node', 'src/main.mjs'), 'import: 4 calls, require: 4 calls\n');
}

async function checksTypes(project, typescript, setUps) {
  await project.install({ typescript });
  project.copy('types');
  for (const { type, ...options } of setUps) {
    project.write('src/package.json', { type });
    const strictest = { strict: true, exactOptionalPropertyTypes: true, skipLibCheck: false, types: [] };
    const compilerOptions = { ...strictest, target: 'ES2021', declaration: true, noEmit: true, ...options };
    project.write('tsconfig.json', { compilerOptions, include: ['src'] });
    await project.run('tsc');
  }
}

export const packageCells = {
  async 'publint-attw'(project) {
    await project.run(tool('publint'), 'run', await tarball(), '--strict');
    await project.run(tool('attw'), await tarball());
  },

  async 'tarball-alone'(project) {
    await project.install();
    const shipped = readdirSync(project.path('node_modules/resistor-kit')).sort();
    assert.deepEqual(shipped, ['LICENSE', 'README.md', 'dist', 'package.json']);
    for (const major of [20, 22, 24]) {
      await project.useNode(major);
      await runsAlone(project);
    }
  },

  /** Of the last commit, not of the working tree. */
  async 'git-url'(project) {
    const commit = (await project.run('git', '-C', root, 'rev-parse', 'HEAD')).trim();
    await project.install({ 'resistor-kit': `git+${pathToFileURL(root)}#${commit}` });
    await runsAlone(project);
  },

  'types-typescript5.4': (project) =>
    checksTypes(project, '~5.4', [
      { type: 'commonjs', module: 'CommonJS', moduleResolution: 'Node10', experimentalDecorators: true },
      { type: 'module', module: 'Node16' },
    ]),

  'types-typescript6': (project) =>
    checksTypes(project, ours('typescript').typescript, [
      { type: 'commonjs', module: 'NodeNext' },
      { type: 'module', module: 'NodeNext', experimentalDecorators: true },
      { type: 'module', module: 'Preserve', verbatimModuleSyntax: true },
    ]),

  'types-typescript7': (project) =>
    checksTypes(project, '^7', [
      { type: 'commonjs', module: 'NodeNext', experimentalDecorators: true },
      { type: 'module', module: 'NodeNext' },
    ]),
};
