import { beforeEach, expect, it, jest } from '@jest/globals';
import { Resistor, isTransientError } from 'resistor-kit';
import { advance, settle, useFakeTime } from '../support/time.js';
import { captureLog, spyWorker } from '../support/workers.js';

const grpc = (code) => Object.assign(new Error('failed'), { code, details: 'failed', metadata: {} });
const failures = { unavailable: grpc(14), invalid: grpc(3), limited: new Error('Rate limit reached') };

function importer(retry = {}) {
  const worker = spyWorker(0, (batch, { attempt }) =>
    batch.map((id) => (id === 'limited' && attempt > 1 ? id : (failures[id] ?? id))),
  );
  const options = { attempts: 9, delay: '1s', maxDelay: '60s', retryOn: isTransientError, ...retry };
  return { worker, queue: new Resistor<string, string>(worker, { perRecord: true, retry: options }) };
}

beforeEach(() => {
  useFakeTime();
  captureLog();
});

it('sends again only the objects that failed for now, from 1 s doubling to 60 s', async () => {
  const { worker, queue } = importer({ jitter: 'none' });
  const dead: any[] = [];
  queue.on('record.dead', ({ record, attempts }) => dead.push([record, attempts]));
  await queue.pushAll(['good', 'unavailable', 'invalid', 'limited']);
  await settle(queue.drain());

  expect(worker.calls.slice(1, 3)).toMatchObject([
    { input: ['unavailable', 'limited'], attempt: 2 },
    { input: ['unavailable'], attempt: 3 },
  ]);
  expect(worker.times().map((at) => at / 1000)).toEqual([0, 1, 3, 7, 15, 31, 63, 123, 183]);
  expect(dead).toEqual([
    ['invalid', 1],
    ['unavailable', 9],
  ]);
});

it.each([
  [0, 800],
  [0.9999999, 1200],
])('spreads the first wait by 20%%: %d gives %d ms', async (random, wait) => {
  jest.spyOn(Math, 'random').mockReturnValue(random);
  const { worker, queue } = importer();
  await queue.push('limited');
  await settle(queue.drain());
  expect(worker.times()).toEqual([0, wait]);
});

it('takes out what waits for a retry', async () => {
  const { queue } = importer();
  await queue.pushAll(['good', 'unavailable']);
  await queue.flush();
  await advance(10);
  expect(queue.clear()).toEqual(['unavailable']);
});
