import { expect, it } from '@jest/globals';
import { Worker } from 'bullmq';
import { Cluster } from 'ioredis';
import { delay } from 'resistor-kit';
import { startCluster, startServer } from '../support/redis-faults.js';
import { describeWithRedis } from '../support/redis.js';
import { failWith } from '../support/workers.js';
import { gate, never, range, until, useRedis } from './set-up.js';

/** Resolves with how the promise has fared after a few looks at Redis. */
const stateOf = (promise) => Promise.race([promise.then(() => 'resolved'), delay(300).then(() => 'pending')]);

describeWithRedis("DurableResistor's count, flush and drain", () => {
  const world = useRedis();
  const { open, raw } = world;

  /** Takes jobs by hand, as a consumer does. */
  function taker() {
    const options = { connection: { url: world.redis.url }, prefix: 'resistor-kit:v1' };
    const worker = new Worker(`{${world.name}}`, null, { ...options, removeOnComplete: { count: 0 } });
    world.afterwards(() => worker.close(true));
    return () => worker.getNextJob('token');
  }

  /** Waiting jobs that are only ids, with 1 to 3 records each. Gives the number of records. */
  async function addIds(count, client = world.client()) {
    const sizes = range(count).map((index) => 1 + (index % 3));
    const origin = crypto.randomUUID();
    const ids = sizes.map((size, index) => `${origin}-${index}_${size}`);
    await client.lpush(`resistor-kit:v1:{${world.name}}:wait`, ids);
    return sizes.reduce((sum, size) => sum + size);
  }

  it('counts a long backlog without sending its ids, and then reads only its two ends', async () => {
    const [producer, admin] = [open(), world.client()];
    let records = await addIds(30_000);
    expect(await world.bytesReadDuring(() => producer.count())).toBeLessThan(20_000);

    records += await addIds(10);
    await admin.config('RESETSTAT');
    expect(await producer.count()).toBe(records);
    const [, reads] = /cmdstat_lrange:calls=(\d+)/.exec(await admin.info('commandstats'))!;
    expect(Number(reads)).toBeLessThanOrEqual(3);
  });

  it('keeps the count right while both ends and the middle of the backlog change', async () => {
    const [producer, admin] = [open(), world.client()];
    const key = `resistor-kit:v1:{${world.name}}:wait`;
    const changes = [
      () => addIds(9000),
      () => addIds(4500),
      () => admin.rpop(key, 5000),
      () => admin.rpush(key, 'given-back_70'),
      async () => admin.lrem(key, 1, (await admin.lindex(key, 3000))!),
      () => admin.lpop(key),
      () => admin.lmove(key, key, 'LEFT', 'RIGHT'),
      () => admin.del(key),
      () => addIds(2),
    ];
    for (const change of changes) {
      await change();
      const sizes = (await admin.lrange(key, 0, -1)).map((id) => Number(id.split('_')[1]));
      const records = sizes.reduce((sum, size) => sum + size, 0);
      expect(await Promise.all([producer.count(), producer.count()])).toEqual([records, records]);
    }
  });

  it('notices that jobs were taken, although as many came back in their places', async () => {
    const [producer, queue, take] = [open(), raw(), taker()];
    const add = (jobId, lifo = false) => queue.add('records', {}, { jobId, lifo });
    expect(await producer.count()).toBe(0);
    for (const id of ['ahead_1', 'oldest_1', 'shrinks_9']) await add(id);
    // With these, the jobs from `oldest` on are one page, whose sum is remembered.
    const others = await addIds(1998);
    expect(await producer.count()).toBe(others + 11);

    const [, oldest, shrinks] = [await take(), await take(), await take()];
    await add('shrinks_4', true);
    await shrinks.moveToCompleted(null, 'token', false);
    await oldest.moveToWait('token');
    expect(await producer.count()).toBe(others + 6);
  });

  it('counts on a Redis that has no LPOS', async () => {
    const server = await startServer({ args: ['--rename-command', 'LPOS', ''] });
    const producer = open(undefined, { connection: server.url });
    const records = await addIds(5000, server.admin);
    expect([await producer.count(), await producer.count()]).toEqual([records, records]);
  });

  it('flushes a long backlog without reading its ids, and does not wait for later records', async () => {
    const producer = open(undefined, { buffer: { size: 1 } });
    await addIds(1500);
    await producer.pushAll(range(20));
    const flushing = producer.flush({ waitForWorker: true });
    expect(await world.bytesReadDuring(() => stateOf(flushing))).toBeLessThan(20_000);

    const first = gate();
    let done = 0;
    await producer.push('later');
    const admin = world.client();
    await admin.rpop(`resistor-kit:v1:{${world.name}}:wait`, 1500);
    // As with real work, the flush polls at least once while the last thousand jobs wait.
    await admin.config('RESETSTAT');
    await until(async () => (await admin.info('commandstats')).includes('cmdstat_lrange'));
    open((record) => (record === 'later' ? never() : record === 0 ? first.opened : done++), {
      buffer: { size: 1 },
    });
    await until(() => done === 19);
    expect(await stateOf(flushing)).toBe('pending');
    first.open();
    await flushing;
    expect(await producer.count()).toBe(1);
  });

  it('waits in flush for a job that was given back, whole or in part', async () => {
    const producer = open();
    const take = taker();
    await producer.pushAll([1, 2]);
    const flushing = producer.flush({ waitForWorker: true });
    expect(await stateOf(flushing)).toBe('pending');
    await producer.push('later');

    await (await take()).moveToWait('token');
    expect(await stateOf(flushing)).toBe('pending');

    const job = await take();
    await raw().add('records', job.data, { jobId: job.id!.replace(/2$/, '1'), lifo: true });
    await job.moveToCompleted(null, 'token', false);
    expect(await stateOf(flushing)).toBe('pending');

    await (await take()).moveToCompleted(null, 'token', false);
    await flushing;
    expect(await producer.count()).toBe(1);
  });

  it('never says that nothing is left while a cluster moves the slot', async () => {
    const [from, to] = await startCluster();
    // A random name could have the one slot of the second node.
    world.name = 'rows';
    const connection = new Cluster([{ host: from.host, port: from.port }], { retryDelayOnTryAgain: 10 });
    world.afterwards(async () => connection.disconnect());
    const consumer = open(failWith(new Error('no')), { connection });
    await consumer.push('dies');
    await consumer.drain();
    await consumer.close();
    const producer = open(undefined, { connection });
    await producer.pushAll(range(250));
    const { deadLetters } = producer;

    const slot = await from.admin.cluster('KEYSLOT', world.name);
    await to.admin.cluster('SETSLOT', slot, 'IMPORTING', from.id);
    await from.admin.cluster('SETSLOT', slot, 'MIGRATING', to.id);
    const keys = await from.admin.cluster('GETKEYSINSLOT', slot, 1000);
    for (const moving of [keys.slice(0, 5), keys.slice(5)]) {
      const answers = await Promise.allSettled([
        producer.count(),
        producer.drain(),
        producer.flush({ waitForWorker: true }),
        deadLetters.count(),
        deadLetters.list(),
        deadLetters.replay(),
        deadLetters.clear(),
      ]);
      expect(answers.filter(({ status }) => status === 'fulfilled')).toEqual([]);
      await from.admin.call('MIGRATE', to.host, to.port, '', 0, 5000, 'KEYS', ...moving);
    }
    for (const node of [to, from]) await node.admin.cluster('SETSLOT', slot, 'NODE', to.id);

    expect([await producer.count(), await deadLetters.count()]).toEqual([250, 1]);
    await producer.close();
    // ioredis does not catch a failure of its own ASKING, which `disconnect` would cause if one is under way.
    await connection.quit();
  });
});
