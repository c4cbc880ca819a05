import { join } from 'node:path';
import { build } from 'esbuild';
import { ADAPTERS, root } from '../../scripts/entries.js';

/** The private files that tests import. */
const PRIVATE = [
  'internal',
  'core/scope/scope',
  'policies/throttle/local-rate',
  'redis/rate-reports',
  'redis/scripts/throttle',
];

/**
 * Jest's global set-up. Each test file loads its modules afresh, and lib/ has over 300, so they are joined into a few
 * once for the whole run. Source maps keep the files of lib/ in stack traces.
 */
export default async function joinLibrary() {
  const entries = ['index', ...ADAPTERS.map((adapter) => `${adapter}/index`), ...PRIVATE];
  await build({
    entryPoints: entries.map((entry) => join(root, 'lib', `${entry}.ts`)),
    outdir: join(root, '.build/tested'),
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    target: 'es2022',
    sourcemap: true,
    sourcesContent: false,
  });
}
