import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../../scripts/entries.js';
import { ours, tarball } from '../project.js';

/** Changes a generated file as a user would, and fails if the generator no longer writes that text. */
function edit(project, file, from, to) {
  const text = readFileSync(project.path(file), 'utf8');
  assert.ok(text.includes(from), `${file} has no ${from}`);
  project.write(file, text.replace(from, to));
}

export const teamCells = {
  /** What `nest new` makes when its questions get the default answers: @nestjs/observe proxies every provider. */
  async 'nest-new-observe'(project) {
    const flags = ['--observe', '--no-interactive', '--skip-install', '--skip-git', '--skip-skills'];
    const nest = join(root, 'node_modules/.bin/nest');
    await project.run(nest, 'new', 'shop', '--directory=.', '--package-manager=npm', ...flags);
    await project.useNode(24);
    await project.run('npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await tarball());

    project.copy('nest-new', '.');
    const imports = [
      "import { RetryModule } from 'resistor-kit/nest';",
      "import { EditorModule } from './editor.module.js';",
    ];
    edit(project, 'src/app.module.ts', 'import { AppController', `${imports.join('\n')}\n$&`);
    edit(project, 'src/app.module.ts', 'imports: [', '$& RetryModule.forRoot(), EditorModule,');
    const listen = [
      "await app.enableShutdownHooks().listen(0, '127.0.0.1');",
      'console.log(`listening on ${await app.getUrl()}`);',
    ];
    edit(project, 'src/main.ts', 'await app.listen(process.env.PORT ?? 3000);', listen.join('\n'));

    await project.run('npm', 'run', 'build');
    assert.match(await project.run('npm', 'test'), /Tests +2 passed/);
    await project.run('node', 'checks/run.mjs');
  },

  /** pnpm lets a package see only what it declares, and makes a copy of it for each set of peers. */
  async 'pnpm-monorepo'(project) {
    await project.install({ pnpm: '^10', 'resistor-kit': undefined });
    project.copy('monorepo', 'workspace');
    project.write('workspace/package.json', { private: true });
    project.write('workspace/pnpm-workspace.yaml', 'packages: [app, mail]\n');

    const shared = {
      'resistor-kit': `file:${await tarball()}`,
      ...ours('@nestjs/common', '@nestjs/core', 'reflect-metadata', 'rxjs'),
    };
    const tools = ours('typescript', '@types/node');
    const packages = {
      mail: {
        exports: './out/index.js',
        peerDependencies: Object.fromEntries(Object.keys(shared).map((name) => [name, '*'])),
        devDependencies: { ...shared, ...tools },
      },
      // It has one of resistor-kit's optional peers that the library lacks.
      app: {
        dependencies: { '@shop/mail': 'workspace:*', ...shared, ...ours('@opentelemetry/api'), ...tools },
      },
    };
    const compilerOptions = {
      module: 'NodeNext',
      target: 'ES2023',
      strict: true,
      skipLibCheck: true,
      declaration: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      types: ['node'],
      rootDir: 'src',
      outDir: 'out',
    };
    for (const [name, fields] of Object.entries(packages)) {
      const common = { name: `@shop/${name}`, version: '1.0.0', type: 'module', scripts: { build: 'tsc' } };
      project.write(`workspace/${name}/package.json`, { ...common, ...fields });
      project.write(`workspace/${name}/tsconfig.json`, { compilerOptions, include: ['src'] });
    }

    const pnpm = (...args) => project.run('pnpm', '--dir=workspace', ...args);
    await pnpm('install', '--no-frozen-lockfile', `--store-dir=${project.path('store')}`);
    await pnpm('--recursive', 'run', 'build');
    // Three attempts are the application's field, and the wait of 7 ms is still the library's.
    assert.equal(await project.run('node', 'workspace/app/out/main.js'), 'waits: 7,7\n');
  },
};
