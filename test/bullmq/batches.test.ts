import { expect, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { delay, snapshot } from 'resistor-kit';
import { PushAllError } from 'resistor-kit/bullmq';
import { describeWithRedis } from '../support/redis.js';
import { gate, never, range, sorted, until, useRedis } from './set-up.js';

describeWithRedis('DurableResistor', () => {
  const world = useRedis();
  const { open, raw } = world;
  const collect = (options = {}) => {
    const batches: any[] = [];
    return { batches, consumer: open((batch) => void batches.push(batch), options) };
  };

  it('commits concurrent pushes as jobs of buffer.size, which Redis has when push resolves', async () => {
    const producer = open();
    await Promise.all(range(250).map((record) => producer.push(record)));
    const jobs = await raw().getWaiting();
    expect(jobs.map((job) => job.data.records)).toEqual([range(100), range(100, 100), range(50, 200)]);
    expect(await producer.count()).toBe(250);
  });

  it('regroups jobs of one record into full batches', async () => {
    const producer = open();
    for (const record of range(60)) await producer.push(record);
    const { batches } = collect({ buffer: { size: 20 }, threads: 1, autoFlush: false });
    await until(async () => (await producer.count()) === 0);
    expect(batches).toEqual([range(20), range(20, 20), range(20, 40)]);
    expect(world.logged).toEqual([]);
  });

  it('splits a large job, and gives single records to a worker with size 1', async () => {
    await open().pushAll(range(30));
    const { batches, consumer } = collect({ buffer: { size: 1 } });
    await consumer.drain();
    expect(batches).toEqual(range(30));
  });

  it('sends a partial batch after autoFlush.interval', async () => {
    const { batches, consumer } = collect({ autoFlush: { interval: 20 } });
    await consumer.push('a');
    await until(() => batches.length > 0);
    expect(batches).toEqual([['a']]);
  });

  it('holds a partial batch until flush when autoFlush is off', async () => {
    const { batches, consumer } = collect({ autoFlush: false });
    await consumer.push('a');
    await until(() => snapshot().resistors.find(({ name }) => name === world.name)?.waiting === 1);
    expect(batches).toEqual([]);
    await consumer.flush();
    await until(() => batches.length > 0);
    expect(batches).toEqual([['a']]);
  });

  it('bounds a batch by weight, and refuses a record that no batch could hold', async () => {
    const { batches, consumer } = collect({ buffer: { maxWeight: 4, weigh: (text) => text.length } });
    await expect(consumer.push('12345')).rejects.toThrow('weighs 5, more than the buffer.maxWeight of 4');
    await consumer.pushAll(['aa', 'bb', 'ccc', 'dd']);
    await consumer.drain();
    expect(batches).toEqual([['aa', 'bb'], ['ccc'], ['dd']]);
  });

  it('takes from Redis no more than its threads have use for', async () => {
    await open(undefined, { buffer: { size: 10 } }).pushAll(range(200));
    let calls = 0;
    open(() => (calls++, never()), { threads: 3, buffer: { size: 10 } });
    await until(() => calls === 3);
    await delay(100);
    expect(await raw().getJobCounts('active', 'wait')).toEqual({ active: 3, wait: 17 });
  });

  it('keeps its other threads at work while one record holds a job open', async () => {
    await open(undefined, { buffer: { size: 10 } }).pushAll(range(50));
    const done: number[] = [];
    const consumer = open((record) => (record === 0 ? never() : done.push(record)), {
      threads: 2,
      buffer: { size: 1 },
    });
    await until(async () => (await consumer.count()) === 10);
    expect(done).toEqual(range(49, 1));
  });

  it('shares the records between consumers, each record once, and leaves no job behind', async () => {
    const seen: number[][] = [[], []];
    const both = until(() => seen.every((records) => records.length > 0));
    for (const mine of seen) open((batch) => (mine.push(...batch), both), { threads: 2 });
    const producer = open();
    expect(await producer.pushAll(range(5000))).toBe(5000);
    await producer.drain();
    expect(sorted(seen.flat())).toEqual(range(5000));
    expect(Object.values(await raw().getJobCounts()).filter(Boolean)).toEqual([]);
  });

  it('feeds a stream that is longer than its capacity', async () => {
    async function* stream() {
      yield* range(95);
    }
    const producer = open(undefined, { capacity: 10 });
    expect(await producer.pushAll(stream())).toBe(95);
    expect(await producer.count()).toBe(95);
  });

  it('refuses a push past its capacity, and has room again once Redis has answered', async () => {
    const producer = open(undefined, { capacity: 2 });
    const pushes = [producer.push(1), producer.push(2)];
    await expect(producer.push(3)).rejects.toMatchObject({ code: 'QUEUE_FULL' });
    await Promise.all(pushes);
    await producer.push(4);
    expect(await producer.count()).toBe(3);
  });

  it('stops pushAll at a record that is refused, with those before it in Redis', async () => {
    const producer = open();
    const error = await producer.pushAll([1, 2, NaN, 4]).catch((error) => error);
    expect(error).toBeInstanceOf(PushAllError);
    expect(error.message).toMatch(/2 stored and 1 handed back: .*record is NaN/);
    expect([error.stored, error.records, error.cause.name]).toEqual([2, [NaN], 'OptionsError']);
    expect(await producer.count()).toBe(2);
    await expect(producer.pushAll('abc')).rejects.toThrow('must be a list, an iterable or an async iterable');
  });

  it('hands back the record that a stream gave after close', async () => {
    const producer = open();
    async function* stream() {
      yield 'stored';
      await producer.close();
      yield* ['in hand', 'never taken'];
    }
    const error = await producer.pushAll(stream()).catch((error) => error);
    expect([error.stored, error.records, error.cause.code]).toEqual([1, ['in hand'], 'CLOSED']);
    expect(await open().count()).toBe(1);
  });

  it('stores what a stream gave before it failed', async () => {
    const cause = new Error('broken');
    async function* stream() {
      yield 'stored';
      throw cause;
    }
    const producer = open();
    await expect(producer.pushAll(stream())).rejects.toMatchObject({ stored: 1, cause });
    expect(await producer.count()).toBe(1);
  });

  it('waits in flush for the records that are there now, and not for later ones', async () => {
    const first = gate();
    const consumer = open((record) => (record === 'now' ? first.opened : never()), { buffer: { size: 1 } });
    await consumer.push('now');
    let flushed = false;
    const flushing = consumer.flush({ waitForWorker: true }).then(() => (flushed = true));
    await delay(50);
    await consumer.push('later');
    expect(flushed).toBe(false);
    first.open();
    await flushing;
    expect(await consumer.count()).toBe(1);
  });

  it('gives back its waiting records when paused, so that another process works them', async () => {
    const running = gate();
    const mine: number[] = [];
    const paused = open((record) => (mine.push(record), running.opened), { threads: 1, buffer: { size: 1 } });
    await open().pushAll(range(5));
    await until(() => mine.length === 1);
    paused.pause();
    running.open();
    const { batches, consumer } = collect();
    await consumer.drain();
    expect({ mine, batches }).toEqual({ mine: [0], batches: [[1, 2, 3, 4]] });
  });

  it.each([0, 100])('works nothing when paused after %d ms, and goes on after resume', async (wait) => {
    const { batches, consumer } = collect({ buffer: { size: 1 } });
    if (wait) await delay(wait);
    consumer.pause();
    await consumer.push('a');
    await delay(100);
    expect(batches).toEqual([]);
    consumer.resume();
    await consumer.drain();
    expect(batches).toEqual(['a']);
  });

  it('on close works what it holds, leaves the rest in Redis, and refuses what comes later', async () => {
    const producer = open(undefined, { buffer: { size: 10 } });
    await producer.pushAll(range(50));
    const running = gate();
    const seen: number[] = [];
    const consumer = open((batch) => (seen.push(...batch), running.opened), {
      threads: 1,
      buffer: { size: 10 },
    });
    await until(() => seen.length > 0);
    const pushed = consumer.push(50);
    const closing = consumer.close();
    running.open();
    await Promise.all([closing, pushed]);
    expect(seen).toEqual(range(10));
    expect(await raw().getActiveCount()).toBe(0);
    expect(await producer.count()).toBe(41);
    for (const late of [() => consumer.push(1), () => consumer.count(), () => consumer.drain()]) {
      await expect(late()).rejects.toMatchObject({ code: 'CLOSED' });
    }
  });

  it('leaves what close cuts off in Redis for the next process, without what was done', async () => {
    await open().pushAll(range(6));
    let signal: AbortSignal | undefined;
    const consumer = open((batch, context) => batch[0] === 2 && ((signal = context.signal), never()), {
      threads: 1,
      buffer: { size: 2 },
    });
    await until(() => signal);
    await consumer.close({ timeout: 10 });
    expect(signal!.aborted).toBe(true);

    const next = collect({ lease: '1h' });
    await next.consumer.drain();
    expect(next.batches).toEqual([[2, 3, 4, 5]]);
    expect(await next.consumer.deadLetters.count()).toBe(0);
    expect(world.logged).toEqual([]);
  });

  it('lets a second close cut short the first', async () => {
    let started = false;
    const consumer = open(() => ((started = true), never()), { buffer: { size: 1 } });
    await consumer.push(1);
    await until(() => started);
    await Promise.all([consumer.close(), consumer.close({ timeout: 0 })]);
    expect(await raw().getWaitingCount()).toBe(1);
  });

  it('keeps the lease of a worker that runs longer than it', async () => {
    let calls = 0;
    const slow = () => (calls++, delay(3000));
    const consumer = open(slow, { lease: '2s', buffer: { size: 1 } });
    open(slow, { lease: '2s', buffer: { size: 1 } });
    await consumer.push(1);
    await consumer.drain();
    expect(calls).toBe(1);
  });

  it('keeps names and prefixes apart, whatever characters they have', async () => {
    const queues = [
      open(undefined, {}, 'a:b {c}'),
      open(undefined, {}, 'a%3Ab {c}'),
      open(undefined, { prefix: 'other' }, 'a:b {c}'),
    ];
    for (const [index, queue] of queues.entries()) await queue.pushAll(range(index + 1));
    expect(await Promise.all(queues.map((queue) => queue.count()))).toEqual([1, 2, 3]);
  });

  it.each([
    ['ioredis', async () => new Redis(world.redis.url, { maxRetriesPerRequest: null })],
    ['node-redis', () => createClient({ url: world.redis.url }).connect()],
  ])('works on a client of %s, and leaves it open', async (_name, connect) => {
    const client = await connect();
    world.afterwards(() => (client as Redis).quit());
    const consumer = open((batch) => batch.map((record) => record === 2 && new Error('no')), {
      connection: client,
      perRecord: true,
    });
    await consumer.pushAll([1, 2]);
    await consumer.drain();
    expect(await consumer.deadLetters.clear()).toMatchObject([{ record: 2 }]);
    await consumer.close();
    expect(await (client as Redis).ping()).toBe('PONG');
  });
});
