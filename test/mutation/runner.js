// Stryker's Jest runner spends seconds on loading test files for each of thousands of mutants. This one runs the same
// files in a process that stays warm.
import { readFileSync, writeFileSync } from 'node:fs';
import { relative } from 'node:path';
import { declareFactoryPlugin, PluginKind } from '@stryker-mutator/api/plugin';
import { TestStatus } from '@stryker-mutator/api/test-runner';
import { BUILD } from './modules.js';
import { runsFor, testFiles } from './selection.js';

/** A test of more steps is a flood of calls, too slow to repeat for each mutant. */
const FLOOD = 100_000;
const ENDLESS = 5 * FLOOD;

/** The tests of the first run. Stryker names none for a mutant in code that runs on import. */
const ALL_TESTS = `${BUILD}/tests.json`;

class InProcessRunner {
  /** The tests that killed the latest mutants, the last first. */
  killers = [];

  capabilities() {
    return { reloadEnvironment: true };
  }

  async init() {
    // It takes over the timers, which must not happen in Stryker's main process.
    this.runFile = (await import('./run-file.js')).runFile;
  }

  async dryRun() {
    const coverage = { static: {}, perTest: {} };
    const tests = [];
    for (const fileName of testFiles()) {
      for (const { id, name, timeSpentMs, failure } of await this.runWithoutFloods(fileName, coverage)) {
        const status = failure === undefined ? TestStatus.Success : TestStatus.Failed;
        tests.push({ id, name, fileName, timeSpentMs, status, failureMessage: failure });
      }
    }
    writeFileSync(ALL_TESTS, JSON.stringify(tests.map(({ id }) => id)));
    return { status: 'complete', tests, mutantCoverage: coverage };
  }

  async runWithoutFloods(file, coverage, floods = []) {
    const results = await this.runFile(file, {
      chosen: (id) => !floods.includes(id),
      steps: FLOOD,
      coverage,
    });
    const { id, endless } = results.at(-1);
    if (!endless || floods.includes(id)) return results;
    delete coverage.perTest[id];
    return this.runWithoutFloods(file, coverage, [...floods, id]);
  }

  async mutantRun({
    activeMutant,
    sandboxFileName,
    testFilter = JSON.parse(readFileSync(ALL_TESTS, 'utf8')),
  }) {
    let nrOfTests = 0;
    for (const [file, ids] of runsFor(relative('.', sandboxFileName), testFilter, this.killers)) {
      const results = await this.runTests(file, ids, activeMutant.id);
      nrOfTests += results.length;
      const { id, failure, endless } = results.at(-1);
      if (failure === undefined) continue;

      await this.expectToPassUnmutated(file, results);
      if (endless) return { status: 'timeout', reason: `${id} loops without end` };
      this.killers = [...new Set([id, ...this.killers])].slice(0, 4);
      return { status: 'killed', killedBy: [id], failureMessage: failure, nrOfTests };
    }
    return { status: 'survived', nrOfTests };
  }

  /** Tells a kill from a failure that something left behind has caused. Stryker then tries again in a new process. */
  async expectToPassUnmutated(file, tests) {
    const ids = tests.map((test) => test.id);
    const { id, failure } = (await this.runTests(file, ids)).at(-1);
    if (failure !== undefined) throw new Error(`${id} fails without the mutant too: ${failure}`);
  }

  runTests(file, ids, mutant) {
    return this.runFile(file, { mutant, chosen: (id) => ids.includes(id), steps: ENDLESS });
  }
}

export const strykerPlugins = [
  declareFactoryPlugin(PluginKind.TestRunner, 'in-process', () => new InProcessRunner()),
];
