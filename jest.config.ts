/** @jest-config-loader-options {"transpileOnly": true} */
import { availableParallelism } from 'node:os';
import type { Config } from 'jest';

// Coverage, watch mode and Stryker need each file of lib/ by itself, which is slower to load.
const needsSourceFiles =
  process.argv.some((argument) => /^--(coverage|watch)/.test(argument)) ||
  'STRYKER_MUTATOR_WORKER' in process.env;
const library = needsSourceFiles ? '<rootDir>/lib' : '<rootDir>/.build/tested';

const config: Config = {
  globalSetup: needsSourceFiles ? undefined : '<rootDir>/test/support/join-library.js',
  testEnvironment: '<rootDir>/test/support/environment.js',
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // Projects of their own, which `npm run test:consumers` and `npm run test:clients` run.
  modulePathIgnorePatterns: ['<rootDir>/test/consumers', '<rootDir>/test/clients'],
  // More workers than cores, because the tests with real servers mostly wait.
  maxWorkers: Math.min(8, availableParallelism() + 3),
  // Node never frees the ES modules of a finished test file, and a large heap slows the next ones.
  workerIdleMemoryLimit: '700MB',
  // Only for a test that hangs: none measures speed, and all must pass on a busy machine.
  testTimeout: 120_000,
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: {
    '^resistor-kit$': `${library}/index`,
    '^resistor-kit/(.+)$': `${library}/$1/index`,
    '^(?:\\.\\./)+lib/(internal|(?:core|policies|redis)/.+)\\.js$': `${library}/$1`,
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  transform: {
    '\\.ts$': ['ts-jest', { useESM: true, tsconfig: '<rootDir>/test/tsconfig.json' }],
  },
};

export default config;
