import { expect, it } from '@jest/globals';
import { processAll } from 'resistor-kit';
import { settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, spyWorker } from '../support/workers.js';

class Busy extends Error {}

it('works a collection with retries by error class, swallows hook errors, and reprocesses the failures', async () => {
  useFakeTime();
  captureLog();
  const failures = { busy: new Busy(), broken: new Error('broken') };
  const worker = spyWorker(10, (item) => failures[item] && failWith(failures[item])());
  const hook = failWith(new Error('hook'));
  const retry = { retryOn: Busy, delay: 0, onRetry: hook, onRejected: hook };

  const result = await settle(
    processAll(['a', 'b', 'busy', 'broken'], worker, { threads: 2, retry, onProgress: hook }),
  );
  expect(worker.times()).toEqual([0, 0, 10, 10, 20, 30]);
  expect(result).toMatchObject({
    succeeded: ['a', 'b'],
    failed: [
      { item: 'busy', attempts: 3 },
      { item: 'broken', attempts: 1 },
    ],
    successRate: 0.5,
    failureRate: 0.5,
  });
  expect(await result.reprocessFailed(() => {})).toMatchObject({
    succeeded: ['busy', 'broken'],
    successRate: 1,
  });
});
