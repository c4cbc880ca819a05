// Joins the files of dist/module into one for each entry point. Rollup, because it leaves the names of classes alone,
// and Nest prints them.
import { basename, dirname, join, resolve } from 'node:path';
import { rollup } from 'rollup';

const CORE_ENTRIES = ['index.js', 'internal.js'];
const COMMON_JS = { format: 'cjs', esModule: true, interop: 'esModule', generatedCode: 'es2015' };

/** Writes cjs/index.js and cjs/internal.js, which share cjs/core.js. */
export function joinCore(dist) {
  const input = CORE_ENTRIES.map((file) => join(dist, 'module', file));
  return build({ input }, [{ ...COMMON_JS, dir: join(dist, 'cjs'), chunkFileNames: 'core.js' }]);
}

/** Writes the adapter in both formats, without the core. */
export function joinAdapter(dist, name) {
  const core = CORE_ENTRIES.map((file) => join(dist, 'module', file));
  const leaveOut = {
    name: 'leave-out',
    resolveId(source, importer) {
      if (!importer) return null;
      if (!source.startsWith('.')) return { id: source, external: true };
      const isCore = core.includes(resolve(dirname(importer), source));
      return isCore ? { id: `../${basename(source)}`, external: true } : null;
    },
  };
  const entryIn = (folder) => join(dist, folder, name, 'index.js');
  return build({ input: entryIn('module'), plugins: [leaveOut], makeAbsoluteExternalsRelative: false }, [
    { ...COMMON_JS, file: entryIn('cjs') },
    { format: 'es', file: entryIn('esm') },
  ]);
}

async function build(options, outputs) {
  // TypeScript's decorator helpers read `this` at the top of a file, and do without it.
  const onwarn = (warning, warn) => warning.code !== 'THIS_IS_UNDEFINED' && warn(warning);
  const bundle = await rollup({ ...options, treeshake: false, onwarn });
  for (const output of outputs) await bundle.write(output);
  await bundle.close();
}
