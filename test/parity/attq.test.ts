import { beforeEach, expect, it } from '@jest/globals';
import { IntervalStrategy, Resistor } from 'resistor-kit';
import { settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, range, spyWorker } from '../support/workers.js';

const fail = failWith(new Error('boom'));

function queueOf(worker, count, options) {
  const queue = new Resistor<number>(worker, { threads: 1, buffer: { size: 2 }, ...options });
  range(count).forEach((item) => queue.tryPush(item));
  return queue;
}

beforeEach(() => {
  useFakeTime();
  captureLog();
});

it('sends one batch at a time, in order, with a pause between them', async () => {
  const worker = spyWorker(20);
  const queue = queueOf(worker, 5, { limiter: { strategy: new IntervalStrategy({ interval: 100 }) } });
  expect(queue.size).toBe(3);
  await settle(queue.drain());
  expect([worker.inputs(), worker.times()]).toEqual([
    [[0, 1], [2, 3], [4]],
    [0, 120, 240],
  ]);
});

it.each([
  [{ attempts: 6, delay: 100, jitter: 'none' }, [0, 100, 300, 700, 1500, 3100]],
  [{ attempts: 3, backoff: ({ attempt }) => attempt * 7 }, [0, 7, 21]],
])('retries on the schedule %j', async (retry, times) => {
  const worker = spyWorker(0, fail);
  await settle(queueOf(worker, 2, { retry }).drain());
  expect(worker.times()).toEqual(times);
});

it('discards the rest from the error callback, before the next batch starts', async () => {
  const worker = spyWorker(0, fail);
  const queue = queueOf(worker, 5, {});
  const discarded: number[] = [];
  queue.on('record.dead', () => discarded.push(...queue.clear()));
  await settle(queue.drain());
  expect([worker.inputs(), discarded]).toEqual([[[0, 1]], [2, 3, 4]]);
});
