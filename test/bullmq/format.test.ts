import { readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { Cluster } from 'ioredis';
import { describeWithRedis, freePort, startRedis } from '../support/redis.js';
import { failWith, spyWorker } from '../support/workers.js';
import { until, useRedis } from './set-up.js';

// The commands that rebuild what a release of format 1 left in Redis. Never change the file: add one for a new format.
const FORMAT_1: [string, ...string[]][] = JSON.parse(
  readFileSync(new URL('./fixtures/format-1.json', import.meta.url), 'utf8'),
);

describeWithRedis('what DurableResistor keeps in Redis', () => {
  const world = useRedis();
  const { open } = world;

  it('is read in format 1: a job, what was left of another, and a dead letter', async () => {
    const client = world.client();
    for (const command of FORMAT_1) await client.call(...command);
    const producer = open(undefined, {}, 'orders: EU');
    expect(await producer.count()).toBe(4);
    expect(await producer.deadLetters.list()).toEqual([
      {
        record: { id: 1 },
        error: expect.objectContaining({ name: 'CardError', message: 'declined', code: 'card_declined' }),
        attempts: 1,
        failedAt: new Date(1797843019524),
        reason: 'failed',
        uncertain: false,
      },
    ]);

    await producer.deadLetters.replay();
    const worker = spyWorker(0, (record) => record.id === 3 && Promise.reject(new Error('no')));
    await open(worker, { threads: 1, buffer: { size: 1 } }, 'orders: EU').drain();
    const pushed = [{ id: 5, note: 'é', tags: [null, 1.5] }, 'text'];
    expect(worker.inputs()).toEqual([{ id: 3 }, { id: 4 }, ...pushed, { id: 1 }]);
    expect(await producer.deadLetters.list()).toMatchObject([{ record: { id: 3 }, uncertain: true }]);
  });

  it('is written in format 1', async () => {
    await open().pushAll(['a', 'b']);
    const [job] = await world.raw().getWaiting();
    expect(job!.id).toMatch(/^[\da-f-]{36}_2$/);
    expect(job!.data).toEqual({ v: 1, at: expect.any(Number), records: ['a', 'b'] });

    await open(failWith('no')).drain();
    const [letter] = await world.raw('.dead').getPrioritized(0, 0);
    expect(letter!.data).toEqual({
      v: 1,
      record: expect.stringMatching(/^[ab]$/),
      error: { name: 'Error', message: 'no' },
      attempts: 1,
      failedAt: expect.any(Number),
      reason: 'failed',
      uncertain: false,
    });
  });

  it('stays in one slot of a Redis Cluster', async () => {
    const ports = ['--cluster-announce-ip', '127.0.0.1', '--cluster-port', String(await freePort())];
    const server = await startRedis({ args: ['--cluster-enabled', 'yes', ...ports] });
    world.afterwards(() => server.close());
    const admin = world.client(server);
    await admin.call('CLUSTER', 'ADDSLOTSRANGE', '0', '16383');
    await until(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
    const connection = new Cluster([{ host: server.host, port: server.port }]);
    world.afterwards(async () => connection.disconnect());

    const worker = (batch) => batch.map((record) => record === 2 && new Error('no'));
    const consumer = open(worker, { connection, perRecord: true }, '}{');
    await consumer.pushAll([1, 2]);
    await consumer.drain();
    expect(await consumer.deadLetters.list()).toMatchObject([{ record: 2 }]);
    const slots = await Promise.all((await admin.keys('*')).map((key) => admin.cluster('KEYSLOT', key)));
    expect(new Set(slots).size).toBe(1);
  });
});
