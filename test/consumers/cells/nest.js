import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { ours } from '../project.js';

/** Between them they cover each value. Those with `neighbours` also install other packages' decorators. */
const CELLS = [
  {
    nest: 10,
    format: 'cjs',
    runner: 'jest',
    compiler: 'tsc',
    platform: 'express',
    node: 20,
    neighbours: true,
  },
  { nest: 10, format: 'esm', runner: 'node', compiler: 'tsc', platform: 'fastify', node: 24 },
  {
    nest: 11,
    format: 'cjs',
    runner: 'jest',
    compiler: 'swc',
    platform: 'fastify',
    node: 22,
    neighbours: true,
  },
  { nest: 11, format: 'cjs', runner: 'vitest', compiler: 'swc', platform: 'express', node: 20 },
  { nest: 11, format: 'cjs', runner: 'bundle', compiler: 'tsc', platform: 'express', node: 22 },
  { nest: 12, format: 'cjs', runner: 'node', compiler: 'tsc', platform: 'express', node: 20 },
  { nest: 12, format: 'esm', runner: 'jest', compiler: 'tsc', platform: 'express', node: 22 },
  {
    nest: 12,
    format: 'esm',
    runner: 'vitest',
    compiler: 'swc',
    platform: 'fastify',
    node: 24,
    neighbours: true,
  },
];

/** What a project of each age has beside Nest. */
const COMPANIONS = {
  10: { typescript: '~5.4', 'reflect-metadata': '^0.1.13', rxjs: '^7.2' },
  11: { typescript: '~5.9', ...ours('reflect-metadata', 'rxjs') },
  12: ours('typescript', 'reflect-metadata', 'rxjs'),
};

const NEIGHBOURS = {
  10: {
    '@nestjs/config': '^3',
    '@nestjs/schedule': '^4',
    '@nestjs/swagger': '^7',
    '@nestjs/throttler': '^6',
    'nestjs-cls': '^6',
  },
  11: {
    '@nestjs/config': '^4',
    '@nestjs/schedule': '^6',
    '@nestjs/swagger': '^11',
    '@nestjs/throttler': '^6',
    'nestjs-cls': '^6',
  },
  12: {
    '@nestjs/config': '^12',
    '@nestjs/schedule': '^12',
    '@nestjs/swagger': '^12',
    '@nestjs/throttler': '^6',
    'nestjs-cls': '^7',
  },
};

const SWC = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  },
};

/**
 * Each has the packages that it needs and the source of its fake timers, if any. `run` runs the specs in src/ and
 * gives how many tests passed.
 */
const RUNNERS = {
  jest: {
    timers: "export { jest as timers } from '@jest/globals';",
    needs: ({ nest, compiler }) => ({
      jest: nest === 10 ? '^29' : '^30',
      ...(compiler === 'swc' ? { ...ours('@swc/core'), '@swc/jest': '^0.2' } : ours('ts-jest')),
    }),
    async run(project, { format, compiler }) {
      const useESM = format === 'esm';
      project.write('jest.config.json', {
        roots: ['src'],
        testTimeout: 60_000,
        transform: { '\\.ts$': compiler === 'swc' ? ['@swc/jest', SWC] : ['ts-jest', { useESM }] },
        extensionsToTreatAsEsm: useESM ? ['.ts'] : [],
        moduleNameMapper: { '^\\./(boot|platform|runner)\\.js$': '<rootDir>/src/$1.ts' },
      });
      const flags = useESM ? ['--experimental-vm-modules'] : [];
      await project.run(
        'node',
        ...flags,
        'node_modules/jest/bin/jest.js',
        '-i',
        '--json',
        '--outputFile=report.json',
      );
      return passedInReport(project);
    },
  },

  vitest: {
    timers: "export { vi as timers } from 'vitest';",
    needs: ({ node }) => ({
      vitest: node === 20 ? '^4' : '^5',
      '@types/node': `^${node}`,
      vite: '^8',
      'unplugin-swc': '^2',
      ...ours('@swc/core'),
    }),
    async run(project) {
      project.write(
        'vitest.config.mjs',
        `import swc from 'unplugin-swc';
        export default { plugins: [swc.vite(${JSON.stringify(SWC)})], test: { dir: 'src', globals: true, testTimeout: 60_000 } };`,
      );
      await project.run('vitest', 'run', '--reporter=default', '--reporter=json', '--outputFile=report.json');
      return passedInReport(project);
    },
  },

  node: { needs: () => ({}), run: (project) => runCompiled(project, 'out') },

  /** With resistor-kit inside the bundle, where it is tree-shaken, as for a serverless function. */
  bundle: {
    needs: () => ours('esbuild'),
    async run(project) {
      const externals = ['@nestjs/*', 'rxjs', 'ws'].map((name) => `--external:${name}`);
      await project.run(
        'esbuild',
        ...specsIn(project, 'out'),
        '--bundle',
        '--keep-names',
        '--platform=node',
        '--outdir=bundle',
        ...externals,
      );
      return runCompiled(project, 'bundle');
    },
  },
};

function specsIn(project, folder) {
  const specs = readdirSync(project.path(folder)).filter((file) => /\.spec\.[jt]s$/.test(file));
  return specs.map((file) => `${folder}/${file}`);
}

function passedInReport(project) {
  return JSON.parse(readFileSync(project.path('report.json'), 'utf8')).numPassedTests;
}

async function runCompiled(project, folder) {
  let passed = 0;
  for (const spec of specsIn(project, folder)) {
    const report = await project.run('node', '--import=./src/node-test.mjs', '--test-reporter=tap', spec);
    passed += Number(report.match(/^# pass (\d+)$/m)[1]);
  }
  return passed;
}

async function install(project, cell) {
  const { nest, format, runner, platform, neighbours } = cell;
  const parts = [
    'common',
    'core',
    'testing',
    'microservices',
    'websockets',
    'platform-ws',
    `platform-${platform}`,
  ];
  const dependencies = {
    ...Object.fromEntries(parts.map((part) => [`@nestjs/${part}`, `^${nest}`])),
    ...ours('@types/node', '@types/ws', 'ws'),
    ...COMPANIONS[nest],
    ...(neighbours && NEIGHBOURS[nest]),
    ...RUNNERS[runner].needs(cell),
  };
  await project.install(dependencies, { type: format === 'esm' ? 'module' : 'commonjs' });
}

function writeSources(project, { nest, format, runner, platform, neighbours }) {
  project.copy('nest');
  if (neighbours) project.copy('neighbours');
  if (RUNNERS[runner].timers) {
    project.copy('fake-timers');
    project.write('src/runner.ts', RUNNERS[runner].timers);
  } else {
    project.copy('mock-timers');
  }
  const adapter = platform === 'express' ? 'ExpressAdapter' : 'FastifyAdapter';
  project.write('src/platform.ts', `export { ${adapter} as Adapter } from '@nestjs/platform-${platform}';`);

  // The projects that Nest 10 generates resolve without `exports`.
  const modules =
    nest === 10 && format === 'cjs' ? { module: 'CommonJS' } : { module: 'NodeNext', isolatedModules: true };
  project.write('tsconfig.json', {
    compilerOptions: {
      ...modules,
      target: nest === 10 ? 'ES2021' : 'ES2023',
      strict: true,
      esModuleInterop: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      types: ['node'],
      rootDir: 'src',
      outDir: 'out',
    },
    include: ['src'],
  });
}

async function tryCell(project, context, cell) {
  await install(project, cell);
  writeSources(project, cell);
  await project.useNode(cell.node);
  await project.compile();
  const passed = await RUNNERS[cell.runner].run(project, cell);
  assert.ok(passed > 0, 'No test ran');
  context.diagnostic(`${passed} tests`);
  await project.run('node', 'src/mixed.mjs');
}

function nameOf({ nest, format, runner, compiler, platform, node, neighbours }) {
  return `nest${nest}-${format}-${runner}-${compiler}-${platform}-node${node}${neighbours ? '-neighbours' : ''}`;
}

export const nestCells = Object.fromEntries(
  CELLS.map((cell) => [nameOf(cell), (project, context) => tryCell(project, context, cell)]),
);
