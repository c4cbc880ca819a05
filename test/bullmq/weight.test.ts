import { expect, it } from '@jest/globals';
import { delay } from 'resistor-kit';
import { describeWithRedis } from '../support/redis.js';
import { never, range, until, useRedis } from './set-up.js';

const buffer = { maxWeight: 1000, weigh: (text) => text.length };
const texts = (count, length) => range(count).map((index) => `${index}`.padEnd(length));

describeWithRedis("DurableResistor's size options", () => {
  const world = useRedis();
  const { open, raw } = world;
  const sizesOf = (jobs) => jobs.map(({ data }) => data.records.length);

  it('bound a job by weight', async () => {
    const producer = open(undefined, { buffer });
    await producer.pushAll(texts(5, 400));
    await Promise.all(texts(3, 500).map((text) => producer.push(text)));
    expect(sizesOf(await raw().getWaiting())).toEqual([2, 2, 1, 2, 1]);
  });

  it('bound by weight how far pushAll reads ahead of Redis', async () => {
    const producer = open(undefined, { buffer, redisTimeout: world.redis.timeoutWhileDown() });
    await producer.count();
    world.redis.hang();
    const error = await producer.pushAll(texts(500, 1000)).catch((error) => error);
    world.redis.resume();
    expect(error.records.length).toBeLessThan(20);
  });

  it.each([1, 3])('bound by weight what a consumer with %d threads takes', async (threads) => {
    const producer = open(undefined, { buffer, batchSize: 1 });
    // The light ones teach it to ask for many jobs at once.
    await producer.pushAll([...texts(70, 2), ...texts(40, 1000)]);
    let stuck = 0;
    open((batch) => batch[0].length > 2 && (stuck++, never()), { buffer, threads });
    await until(() => stuck === threads);
    await delay(100);
    expect(await raw().getActiveCount()).toBe(threads);
  });

  it('fill a batch although its last record does not fit', async () => {
    await open(undefined, { batchSize: 1 }).pushAll(texts(7, 400));
    const sizes: number[] = [];
    open((batch) => sizes.push(batch.length), { buffer, threads: 1, autoFlush: false });
    await until(() => sizes.length === 3);
    expect(sizes).toEqual([2, 2, 2]);
  });

  it.each([1, '1'])(
    'give the worker an array under batchSize %j, which also bounds a job',
    async (batchSize) => {
      await open(undefined, { batchSize }).pushAll(['a', 'b']);
      expect(sizesOf(await raw().getWaiting())).toEqual([1, 1]);
      const batches: unknown[] = [];
      await open((batch) => batches.push(batch), { batchSize }).drain();
      expect(batches).toEqual([['a'], ['b']]);
    },
  );
});
