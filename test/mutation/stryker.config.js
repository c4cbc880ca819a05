/** @type {import('@stryker-mutator/api/core').PartialStrykerOptions} */
export default {
  mutate: ['lib/{core,policies,backoff,resistor}/**/*.ts'],
  ignorePatterns: ['/*', '!/lib', '!/test', '!/package.json', '!/tsconfig.json', '/test/consumers'],
  buildCommand: 'tsc -p test/mutation/tsconfig.json',
  plugins: ['./test/mutation/runner.js'],
  testRunner: 'in-process',
  testRunnerNodeArgs: ['--expose-gc'],
  // The runner itself stops a test that hangs or loops. This is far enough off that a busy machine never reaches it.
  timeoutMS: 60_000,
  reporters: ['progress', 'clear-text', 'html', 'json'],
  clearTextReporter: { reportTests: false, reportMutants: false },
  warnings: { slow: false },
  thresholds: { high: 90, low: 85, break: 85 },
};
