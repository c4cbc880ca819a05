import { beforeEach, expect, it } from '@jest/globals';
import { processAll } from 'resistor-kit';
import { settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';

const boom = new Error('boom');
const failOdd = (item) => item % 2 === 1 && failWith(boom)();

beforeEach(useFakeTime);

it('gives each item three attempts, and reports in the order of the input', async () => {
  const log = captureLog({ defaults: { retry: { delay: 10, jitter: 0 } } });
  expect(await settle(processAll([1, 4, 3, 2, 0], spyWorker(5, failOdd)))).toEqual({
    succeeded: [4, 2, 0],
    failed: [1, 3].map((item) => ({ item, error: boom, attempts: 3 })),
    stats: { total: 5, succeeded: 3, failed: 2, elapsed: 45 },
    successRate: 0.6,
    failureRate: 0.4,
    reprocessFailed: expect.any(Function),
  });
  expect(log).toEqual([]);
});

it('gives rates of 0 for an empty collection', async () => {
  expect(await processAll([], spyWorker())).toMatchObject({
    stats: { total: 0 },
    successRate: 0,
    failureRate: 0,
  });
});

it('reprocesses the failures into a new result, with the same worker or another', async () => {
  const first = await processAll(range(4), failOdd, { retry: false });
  expect(await first.reprocessFailed()).toMatchObject({
    succeeded: [],
    failed: [{ item: 1, attempts: 1 }, { item: 3 }],
  });
  expect(await first.reprocessFailed(() => {})).toMatchObject({ succeeded: [1, 3], failed: [] });
  expect(first.failed).toHaveLength(2);
});

it('gives the worker batches when there is a buffer, and does not wait for the last to fill', async () => {
  const worker = spyWorker();
  const { stats } = await processAll(range(5), worker, { buffer: { size: 2 } });
  expect([worker.inputs(), stats.elapsed]).toEqual([[[0, 1], [2, 3], [4]], 0]);
});

it('tells its progress, with a total where the collection knows it', async () => {
  const seen: any[] = [];
  const options = { threads: 1, retry: false, onProgress: (progress) => seen.push(progress) };
  await processAll(new Set([0, 1]), failOdd, options);
  await processAll([0].values(), failOdd, options);
  expect(seen).toEqual([
    { total: 2, succeeded: 1, failed: 0 },
    { total: 2, succeeded: 1, failed: 1 },
    { total: undefined, succeeded: 1, failed: 0 },
  ]);
});

it('logs an onProgress that throws, and goes on', async () => {
  const log = captureLog();
  const { succeeded } = await processAll([1], () => {}, { onProgress: failWith(boom) });
  expect([succeeded, log]).toEqual([[1], ['processAll: onProgress failed: boom']]);
});

it('rejects with the failure of its source, once the items that it took have ended', async () => {
  async function* source() {
    yield 1;
    throw boom;
  }
  await expect(settle(processAll(source(), spyWorker(100)))).rejects.toBe(boom);
  expect(performance.now()).toBe(100);
});

it.each<[any, any, string]>([
  [undefined, {}, 'processAll: the worker must be a function, got undefined'],
  [failOdd, { onProgress: 1 }, 'processAll: onProgress must be a function, got 1'],
  [
    failOdd,
    { deadLetters: {} },
    'processAll: deadLetters has no meaning here, because every failure is in the result: remove it',
  ],
  [failOdd, { overflow: 'reject' }, 'processAll: overflow has no meaning here'],
  [failOdd, { retry: { policy: 'db' } }, 'failOdd: retry names the policy "db"'],
  [failOdd, 5, 'processAll: options must be an object, got 5'],
])('refuses %p with %j', async (worker, options, message) => {
  await expect(processAll([], worker, options)).rejects.toThrow(message);
});
