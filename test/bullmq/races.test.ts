import { setImmediate } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { delay } from 'resistor-kit';
import { describeWithRedis } from '../support/redis.js';
import { failWith, spyWorker, transient } from '../support/workers.js';
import { gate, range, sorted, until, useRedis } from './set-up.js';

describeWithRedis('DurableResistor, when two things happen at once', () => {
  const world = useRedis();
  const { open } = world;

  it.each([
    ['a retry', { retry: { delay: 1 } }, transient()],
    ['a bisection', { bisect: true }, new Error('no')],
  ])('gives back a batch that fails during a pause, and would wait for %s', async (_what, options, error) => {
    const running = gate();
    const failing = spyWorker(0, () => running.opened.then(failWith(error)));
    const paused = open(failing, { threads: 1, buffer: { size: 2 }, ...options });
    await open().pushAll(range(4));
    await until(() => failing.calls.length > 0);
    paused.pause();
    running.open();

    const worker = spyWorker();
    await delay.timeout(open(worker).drain(), '20s');
    expect([failing.calls.length, worker.inputs()]).toEqual([1, [range(4)]]);
  });

  it.each(['pause', 'close'] as const)(
    'obeys a listener that calls %s while a job comes in',
    async (method) => {
      const producer = open();
      await producer.pushAll(range(6));
      const worker = spyWorker();
      const consumer = open(worker, { buffer: { size: 2 } });
      await new Promise((resolve) => consumer.once('flush.scheduled', () => resolve(consumer[method]())));

      const other = spyWorker();
      await open(other).drain();
      expect(worker.inputs()).toEqual(method === 'close' ? [[0, 1]] : []);
      expect([...worker.inputs(), ...other.inputs()].flat()).toEqual(range(6));
      expect(await producer.deadLetters.count()).toBe(0);
    },
  );

  it('acknowledges a push that Redis answered while this process was blocked', async () => {
    const producer = open(undefined, { redisTimeout: '2s' });
    await producer.push('connects');
    const pushed = producer.push('a');
    await setImmediate();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2100);
    await pushed;
    expect(await producer.count()).toBe(2);
  });

  it('evicts each dead letter once, however many jobs end together', async () => {
    await open(undefined, { buffer: { size: 1 } }).pushAll(range(60));
    const consumer = open(failWith(new Error('no')), { buffer: { size: 60 }, deadLetters: { limit: 5 } });
    const evicted: number[] = [];
    consumer.on('record.evicted', ({ record }) => evicted.push(record));
    await consumer.drain();
    const kept = (await consumer.deadLetters.list()).map(({ record }) => record);
    expect([kept.length, sorted([...evicted, ...kept])]).toEqual([5, range(60)]);
  });

  it('gives each dead letter to only one of the replays and clears that overlap', async () => {
    const consumer = open(failWith(new Error('no')));
    await consumer.pushAll(range(5));
    await consumer.drain();
    consumer.pause();
    const { deadLetters } = open();
    const clear = async () => (await deadLetters.clear()).length;
    const replays = await Promise.all([deadLetters.replay(), deadLetters.replay(), clear()]);
    expect(sorted(replays)).toEqual([0, 0, 5]);
    expect(await consumer.count()).toBe(5 - replays[2]);
  });

  it('does not replay what another process removed while the filter ran', async () => {
    const consumer = open(failWith(new Error('no')));
    await consumer.push('a');
    await consumer.drain();
    expect(await consumer.deadLetters.replay(() => open().deadLetters.clear())).toBe(0);
  });
});
