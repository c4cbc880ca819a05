import { afterEach, expect, it } from '@jest/globals';
import { configure, delay, events, RateLimiterStrategy } from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { spyWorker } from '../support/workers.js';
import { gate, range, sorted, until, useRedis } from './set-up.js';

describeWithRedis('DurableResistor, when Redis is down', () => {
  const world = useRedis({ appendOnly: true });
  const { open } = world;
  const impatient = () => ({ redisTimeout: world.redis.timeoutWhileDown() });
  afterEach(() => world.redis.restart());

  const connected = async (queue) => (await queue.count(), queue);

  function hear(type) {
    const heard: unknown[] = [];
    const stop = events.on(type, (event) => heard.push(event));
    world.afterwards(async () => stop());
    return heard;
  }

  it('rejects a push that it could not send, never sends it later, and keeps what it acknowledged', async () => {
    const producer = await connected(open(undefined, impatient()));
    await producer.push('before');
    const [downs, ups] = [hear('store.down'), hear('store.up')];
    await world.redis.stop();
    await until(() => downs.length > 0);
    await expect(producer.push('during')).rejects.toThrow(
      /could not be reached within \d+ ms, so nothing was sent/,
    );

    await world.redis.restart();
    await until(() => ups.length > 0);
    expect(downs).toMatchObject([{ name: world.name }]);
    await producer.push('after');
    const worker = spyWorker();
    await open(worker).drain();
    expect(worker.inputs().flat()).toEqual(['before', 'after']);
  });

  it('lets a push wait for a Redis that comes within redisTimeout, even at the start', async () => {
    await world.redis.stop();
    const worker = spyWorker();
    const consumer = open(worker, { redisTimeout: '20s' });
    const pushed = consumer.push('a');
    await until(() => world.logged.length > 0);
    await world.redis.restart();
    await pushed;
    await consumer.drain();
    expect(worker.inputs()).toEqual([['a']]);
    expect(world.logged).toEqual([expect.stringContaining('Redis is down')]);
  });

  it.each(['stop', 'hang'] as const)('ends every call after a %s', async (fault) => {
    const consumer = await connected(open(spyWorker(), impatient()));
    await world.redis[fault]();
    const { deadLetters } = consumer;
    const calls = [
      consumer.push(1),
      consumer.pushAll([1, 2]).catch((error) => Promise.reject(error.cause)),
      consumer.count(),
      consumer.drain(),
      consumer.flush({ waitForWorker: true }),
      ...['count', 'list', 'replay', 'clear'].map((method) => deadLetters[method]()),
    ];
    const codes = await Promise.all(calls.map((call) => call.catch((error) => error.code)));
    expect(codes).toEqual(calls.map(() => 'TIMEOUT'));
    const last = consumer.push(3).catch((error) => error.code);
    await consumer.close();
    expect(await last).toBe('TIMEOUT');
  });

  it('says that a push to a hung Redis may yet arrive, and counts it against capacity until then', async () => {
    const producer = await connected(open(undefined, { ...impatient(), capacity: 1 }));
    world.redis.hang();
    await expect(producer.push(1)).rejects.toThrow('may yet do what was asked');
    await expect(producer.push(2)).rejects.toMatchObject({ code: 'QUEUE_FULL' });
    world.redis.resume();
    await until(() =>
      producer.push(3).then(
        () => true,
        () => false,
      ),
    );
    expect(await producer.count()).toBe(2);
  });

  it('finishes its batch during an outage that outlasts the lease, and does not work it again', async () => {
    const running = gate();
    const worker = spyWorker(0, () => running.opened);
    const consumer = open(worker, { lease: 300, buffer: { size: 1 }, threads: 1 });
    await consumer.push('a');
    await until(() => worker.calls.length > 0);
    world.redis.hang();
    running.open();
    await delay(600);
    world.redis.resume();
    await consumer.drain();
    expect(worker.inputs()).toEqual(['a']);
  });

  it('does not start a record twice when its lost lease brings it here again', async () => {
    const running = gate();
    const worker = spyWorker(0, () => running.opened);
    const consumer = open(worker, { lease: 600, buffer: { size: 1 } });
    await consumer.push('a');
    await until(() => worker.calls.length > 0);
    const queue = world.raw();
    const [job] = await queue.getActive();
    await world.client().del(queue.toKey(`${job!.id}:lock`));
    await until(async () => (await queue.getActive())[0]?.stalledCounter);
    running.open();
    await consumer.drain();
    expect(worker.inputs()).toEqual(['a']);
  });

  it('does not work a finished job again if it comes back because its end could not be stored', async () => {
    const running = gate();
    const worker = spyWorker(0, () => running.opened);
    const consumer = open(worker, { batchSize: 1 });
    await consumer.push('a');
    await until(() => worker.calls.length > 0);
    const queue = world.raw();
    const [job] = await queue.getActive();
    await world.client().set(queue.toKey(`${job!.id}:lock`), 'another consumer');
    running.open();
    await until(() => world.logged.some((line) => line.includes('could not end a job')));

    await job!.moveToWait('another consumer');
    await consumer.drain();
    expect(worker.inputs()).toEqual([['a']]);
  });

  it('closes though Redis never confirms its last batch, which is then worked again', async () => {
    const running = gate();
    const worker = spyWorker(0, () => running.opened);
    const options = { lease: 500, buffer: { size: 1 } };
    await open().push('a');
    const consumer = open(worker, { ...options, ...impatient() });
    await until(() => worker.calls.length > 0);
    await world.redis.stop();
    running.open();
    await consumer.close();
    expect(world.logged).toContainEqual(expect.stringContaining('closed with 1 jobs unconfirmed'));

    await world.redis.restart();
    await open(worker, options).drain();
    expect(worker.inputs()).toEqual(['a', 'a']);
  });

  it('rejects a push that a full Redis refuses', async () => {
    const producer = await connected(open());
    await world.client().config('SET', 'maxmemory', '1');
    await expect(producer.push('a')).rejects.toThrow('OOM');
    const error = await producer.pushAll(range(5000)).catch((error) => error);
    expect([error.stored, sorted(error.records)]).toEqual([0, range(1000)]);
  });

  it.each([
    ['concurrency', () => ({ concurrency: 1 })],
    [
      'limiter',
      () => ({ limiter: { strategy: new RateLimiterStrategy({ occurrence: 9, shared: 'rate' }) } }),
    ],
  ])(
    'makes no dead letter while the store of its %s refuses calls, and can close meanwhile',
    async (_, limit) => {
      const store = await startRedis();
      world.afterwards(() => store.close());
      configure({
        logger: world.logger,
        store: redisStore(world.client(store), { whenDown: 'reject', timeout: store.timeoutWhileDown() }),
      });
      await store.stop();
      const worker = spyWorker();
      const refusedFor = async () => {
        const refusals = hear('refused');
        const consumer = open(worker, { buffer: { size: 1 }, ...limit() });
        await until(() => refusals.length > 1);
        return consumer;
      };
      await open().push('a');
      await (await refusedFor()).close();

      const consumer = await refusedFor();
      await store.restart();
      await consumer.drain();
      expect([worker.inputs(), await consumer.deadLetters.count()]).toEqual([['a'], 0]);
    },
  );
});
