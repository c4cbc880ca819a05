import { cleanUp, nodeModules, supervise } from './host.js';
import { jestGlobals } from './jest-globals.js';
import { freshModules } from './modules.js';

// Every fake timer and every `expect` captures a stack, and nobody reads them here.
Error.stackTraceLimit = 0;

let activeMutant;
let stepsLeft;

// The instrumented code reads `activeMutant` at each mutation point. Counting these steps finds an endless loop, and
// unlike a timeout gives the same answer on a busy machine.
const stryker = (globalThis.__stryker__ = {
  get activeMutant() {
    if (--stepsLeft < 0) throw new Error('The test takes too many steps');
    return activeMutant;
  },
});

/**
 * Loads the library and a test file afresh, and runs the chosen tests up to the first that fails. Gives
 * `{ id, name, timeSpentMs, failure, endless }` for the loading and for each test.
 */
export async function runFile(file, { mutant, chosen, steps, coverage = { static: {}, perTest: {} } }) {
  activeMutant = mutant;
  Object.assign(stryker, { mutantCoverage: coverage, currentTestId: undefined });

  const results = [];
  async function passes(id, name, test) {
    const start = process.uptime();
    stepsLeft = steps;
    const failure = await supervise(test).catch((error) => `${error?.message ?? error}`);
    results.push({
      id,
      name,
      timeSpentMs: (process.uptime() - start) * 1000,
      failure,
      endless: stepsLeft < 0,
    });
    return failure === undefined;
  }

  const { globals, tests } = jestGlobals();
  const require = freshModules({ '@jest/globals': globals, ...nodeModules });
  let passing = await passes(`${file}#load`, `${file} loads`, async () => {
    require('./test/support/setup.js');
    require(`./${file.replace(/ts$/, 'js')}`);
  });
  for (const [index, { name, run }] of tests.entries()) {
    const id = `${file}#${index}`;
    stryker.currentTestId = id;
    if (passing && chosen(id)) passing = await passes(id, name, run);
  }

  await cleanUp();
  globals.jest.restoreAllMocks();
  globals.jest.useRealTimers();
  return results;
}
