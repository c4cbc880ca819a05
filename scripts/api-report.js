// Compares the declarations in dist/ with the reports in api/, one for each entry point. `--update` rewrites them.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { ADAPTERS, root } from './entries.js';

const update = process.argv.includes('--update');

const work = join(root, '.build/api');

/** Copies an adapter's declarations so that they import the core as a package, which keeps it out of their report. */
function adapterEntry(name) {
  cpSync(join(root, 'dist/cjs', name), join(work, name), { recursive: true });
  for (const file of readdirSync(join(work, name), { recursive: true })) {
    if (!file.endsWith('.d.ts')) continue;
    const path = join(work, name, file);
    const text = readFileSync(path, 'utf8')
      .replace(/(["'])(\.\.\/)+index\.js\1/g, "'resistor-kit'")
      .replace(/(["'])(\.\.\/)+internal\.js\1/g, "'resistor-kit/internal.js'");
    writeFileSync(path, text);
  }
  return { name, file: join(work, name, 'index.d.ts') };
}

rmSync(work, { recursive: true, force: true });
cpSync(join(root, 'dist/cjs'), join(work, 'node_modules/resistor-kit'), { recursive: true });
cpSync(join(root, 'dist/cjs/package.json'), join(work, 'package.json'));
const entries = [{ name: 'core', file: join(root, 'dist/cjs/index.d.ts') }, ...ADAPTERS.map(adapterEntry)];

function configOf({ name, file }) {
  const silent = { logLevel: 'none' };
  return ExtractorConfig.prepare({
    packageJsonFullPath: join(root, 'package.json'),
    configObjectFullPath: undefined,
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: file,
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { strict: true, target: 'ES2022', module: 'NodeNext', skipLibCheck: true },
          files: [file],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: join(root, 'api'),
        reportTempFolder: work,
        // A type that cannot be imported is still part of the signatures that use it.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { default: silent },
        tsdocMessageReporting: { default: silent },
      },
    },
  });
}

mkdirSync(join(root, 'api'), { recursive: true });
const configs = entries.map(configOf);
const compilerState = CompilerState.create(configs[0], {
  additionalEntryPoints: entries.map(({ file }) => file),
});

for (const config of configs) {
  const { succeeded } = Extractor.invoke(config, {
    compilerState,
    localBuild: update,
    printApiReportDiff: !update,
    messageCallback: (message) => (message.handled = message.logLevel === 'info'),
  });
  if (!succeeded) process.exitCode = 1;
}
console.log(
  process.exitCode ? 'If the change is meant, run `npm run api:update`.' : 'The API reports are up to date.',
);
