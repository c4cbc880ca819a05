// Runs Stryker on one folder of lib/, with the tests of the folder that mirrors it:
//
//   npm run test:mutation -- lib/backoff
import { existsSync } from 'node:fs';
import { Stryker } from '@stryker-mutator/core';

const source = process.argv[2]?.replace(/\/$/, '') ?? '';
const tests = process.argv[3] ?? source.replace(/^lib/, 'test');
if (!source.startsWith('lib/') || !existsSync(source) || !existsSync(tests)) {
  console.error('Usage: npm run test:mutation -- lib/<folder> [test/<folder>]');
  process.exit(2);
}

await new Stryker({
  mutate: [`${source}/**/*.ts`],
  ignorePatterns: [
    '/*',
    '!/lib',
    '!/test',
    '!/*.json',
    '!/jest.config.ts',
    '/test/clients',
    '/test/consumers',
  ],
  testRunner: 'jest',
  jest: {
    configFile: 'jest.config.ts',
    // Stryker wraps the environment, and cannot load ours.
    config: { roots: [`<rootDir>/${tests}`], testEnvironment: 'node' },
    enableFindRelatedTests: false,
  },
  testRunnerNodeArgs: ['--experimental-vm-modules', '--disable-warning=ExperimentalWarning', '--expose-gc'],
  reporters: ['progress', 'clear-text', 'html'],
  clearTextReporter: { reportTests: false, reportMutants: false },
}).runMutationTest();
