import { beforeEach, expect, it, jest } from '@jest/globals';
import { Resistor } from 'resistor-kit';
import { advance, settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, spyWorker } from '../support/workers.js';

const fail = failWith(new Error('boom'));
const queueOf = (worker, options = {}) =>
  new Resistor<string, unknown>(worker, { buffer: { size: 1 }, ...options });

beforeEach(() => {
  useFakeTime();
  captureLog();
});

it.each([
  ['none', [0, 100, 300, 700]],
  ['full', [0, 50, 150, 350]],
  ['decorrelated', [0, 200, 550, 1125]],
])('retries an item three times from 100 ms, with %s jitter', async (jitter, times) => {
  jest.spyOn(Math, 'random').mockReturnValue(0.5);
  const worker = spyWorker(0, fail);
  const queue = queueOf(worker, { retry: { attempts: 4, delay: 100, jitter } });
  await queue.push('a');
  await settle(queue.drain());
  expect(worker.times()).toEqual(times);
});

it.each([
  ['reject', [true, true, false], ['a', 'b'], []],
  ['drop-oldest', [true, true, true], ['b', 'c'], [{ record: 'a', reason: 'overflow' }]],
])('limits its length by %s', (overflow, answers, kept, dead) => {
  const queue = queueOf(spyWorker(), { capacity: 2, overflow });
  queue.pause();
  expect(['a', 'b', 'c'].map((item) => queue.tryPush(item))).toEqual(answers);
  expect([queue.clear(), queue.deadLetters.list()]).toMatchObject([kept, dead]);
});

it('has a hook for success, retry, failure and expiry', async () => {
  const queue = queueOf(
    spyWorker(0, (item) => item === 'bad' && fail()),
    { threads: 1, maxAge: '1s', retry: 2 },
  );
  const heard: string[] = [];
  queue.on('worker.succeeded', ({ records }) => heard.push(`success ${records.join()}`));
  queue.on('worker.retrying', ({ records }) => heard.push(`retry ${records.join()}`));
  queue.on('record.dead', ({ record, reason }) => heard.push(`${reason} ${record}`));

  queue.pause();
  queue.tryPush('stale');
  await advance(1001);
  ['good', 'bad'].forEach((item) => queue.tryPush(item));
  queue.resume();
  await settle(queue.drain());
  expect(heard).toEqual(['expired stale', 'success good', 'retry bad', 'failed bad']);
});
