import assert from 'node:assert/strict';
import { ours } from '../project.js';

/** The package behind each build command. */
const COMPILERS = { tsc: 'typescript', esbuild: 'esbuild', node: '@swc/core' };

async function runs(project, type, node, ...build) {
  await project.install(ours(COMPILERS[build[0]], '@types/node'), { type });
  project.copy('plain');
  project.write('tsconfig.json', {
    compilerOptions: {
      strict: true,
      target: 'ES2022',
      module: 'NodeNext',
      types: ['node'],
      rootDir: 'src',
      outDir: 'out',
    },
  });
  await project.useNode(node);
  await project.run(...build);
  assert.equal(await project.run('node', 'out/main.js'), 'passed with standard decorators\n');
}

const esbuild = ['esbuild', 'src/main.ts', '--outdir=out', '--platform=node', '--target=node20'];

const SWC = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { decoratorVersion: '2022-03' },
  },
};
const swc = `const { code } = require('@swc/core').transformFileSync('src/main.ts', ${JSON.stringify(SWC)});
  fs.mkdirSync('out');
  fs.writeFileSync('out/main.js', code);`;

/** No Nest, and standard decorators. */
export const plainCells = {
  'plain-cjs-tsc-node20': (project) => runs(project, 'commonjs', 20, 'tsc'),
  'plain-esm-tsc-node24': (project) => runs(project, 'module', 24, 'tsc'),
  'plain-esm-esbuild-node22': (project) => runs(project, 'module', 22, ...esbuild, '--format=esm'),
  'plain-cjs-esbuild-bundle-node20': (project) => runs(project, 'commonjs', 20, ...esbuild, '--bundle'),
  'plain-esm-swc-node22': (project) => runs(project, 'module', 22, 'node', '--eval', swc),
};
