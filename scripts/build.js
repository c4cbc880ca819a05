// Builds dist/ so that a program never holds two copies of the core, whose state is module-level:
//
//   dist/cjs     the core and the adapters, for `require`
//   dist/esm     the adapters, for `import`; its index.js and internal.js re-export the core in dist/cjs
//   dist/module  everything as ES modules, for bundlers, which take it for `import` and `require` alike
//
// Only dist/module keeps a file for each source file. Node takes a millisecond to load each, so it gets them joined.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { ADAPTERS, root } from './entries.js';
import { joinAdapter, joinCore } from './join.js';

const require = createRequire(import.meta.url);
// Not `import`, with which Node would first scan the whole compiler for the names that it exports.
const ts = require('typescript');

const lib = join(root, 'lib');
const workshop = join(root, '.build');

mkdirSync(workshop, { recursive: true });
const stage = mkdtempSync(join(workshop, 'dist-'));
const fresh = join(stage, 'new');
try {
  compile();
  await joinCore(fresh);
  for (const adapter of ADAPTERS) await joinAdapter(fresh, adapter);
  write('cjs/package.json', '{ "type": "commonjs" }\n');
  reExportCore('index');
  reExportCore('internal');
  replaceDist();
} finally {
  rmSync(stage, { recursive: true, force: true });
}

function compile() {
  const config = ts.getParsedCommandLineOfConfigFile(join(root, 'tsconfig.build.json'), undefined, ts.sys);
  const program = ts.createProgram(config.fileNames, config.options);
  stopAt([...config.errors, ...program.getOptionsDiagnostics(), ...program.getSyntacticDiagnostics()]);

  const { diagnostics } = program.emit(undefined, (emitted, text) => {
    const path = relative(lib, emitted);
    if (!path.endsWith('.d.ts')) return write(join('module', path), text);
    const folders = ADAPTERS.includes(path.split(sep)[0]) ? ['cjs', 'esm'] : ['cjs'];
    for (const folder of folders) write(join(folder, path), withLibReferences(text));
  });
  stopAt(diagnostics);
}

/** A user's `lib` setting rarely includes the disposal symbols. */
function withLibReferences(declarations) {
  const needed = /Symbol\.(asyncDispose|dispose)\b|\b(Async)?Disposable\b/.test(declarations);
  return needed ? `/// <reference lib="esnext.disposable" />\n${declarations}` : declarations;
}

function reExportCore(name) {
  // By name, because `export *` would pass on `__esModule` too.
  const names = Object.keys(require(join(fresh, 'cjs', name)));
  write(`esm/${name}.js`, `export {\n  ${names.join(',\n  ')},\n} from '../cjs/${name}.js';\n`);
  write(`esm/${name}.d.ts`, `export * from '../cjs/${name}.js';\n`);
}

/** By renaming, so that a program that runs from dist/ never meets half a build. */
function replaceDist() {
  const dist = join(root, 'dist');
  if (existsSync(dist)) renameSync(dist, join(stage, 'old'));
  renameSync(fresh, dist);
}

function write(path, text) {
  const file = join(fresh, path);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}

function stopAt(diagnostics) {
  if (diagnostics.length === 0) return;
  const host = {
    getCanonicalFileName: (name) => name,
    getCurrentDirectory: () => root,
    getNewLine: () => '\n',
  };
  throw new Error(`lib/ does not compile:\n${ts.formatDiagnostics(diagnostics, host)}`);
}
