import { expect, it } from '@jest/globals';
import { delay, snapshot } from 'resistor-kit';
import { describeWithRedis } from '../support/redis.js';
import { range, sorted, until, useRedis } from './set-up.js';

/** A worker whose dependency is down until `isUp` is set. It refuses a batch with a negative record. */
function dependency() {
  const state = {
    isUp: false,
    calls: [] as number[][],
    stored: [] as number[],
    async worker(batch: number[]) {
      const { isUp } = state;
      state.calls.push(batch);
      await delay(1);
      if (!isUp) throw Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
      if (batch.some((record) => record < 0)) throw Object.assign(new Error('Bad Request'), { status: 400 });
      state.stored.push(...batch);
    },
  };
  return state;
}

const next = (consumer, type) => new Promise((resolve) => consumer.once(type, resolve));

describeWithRedis("DurableResistor, when its worker's dependency is down", () => {
  const world = useRedis();
  const { open, raw } = world;
  const WAITING = { whenDown: 'wait', threads: 2, batchSize: 10 };

  it('leaves the backlog in Redis, keeps its leases, and works everything afterwards', async () => {
    const producer = open(undefined, { batchSize: 10 });
    await producer.pushAll([...range(500), -1]);
    const database = dependency();
    const consumer = open(database.worker, { ...WAITING, bisect: true, lease: 600, maxLostLeases: 0 });
    const told: string[] = [];
    for (const type of ['outage.started', 'outage.ended'] as const) consumer.on(type, () => told.push(type));

    await until(() => told.length > 0);
    await delay(1200);
    expect([await producer.count(), await producer.deadLetters.count()]).toEqual([501, 0]);
    expect(await raw().getActiveCount()).toBe(2);
    expect(database.calls.length).toBeLessThan(20);
    expect(
      snapshot().resistors.find((resistor) => resistor.name === world.name && resistor.downFor),
    ).toBeDefined();

    database.isUp = true;
    await consumer.drain();
    expect(sorted(database.stored)).toEqual(range(500));
    expect(await producer.deadLetters.list()).toMatchObject([{ record: -1 }]);
    expect(told).toEqual(['outage.started', 'outage.ended']);
  });

  it.each([
    ['close', (consumer) => consumer.close({ timeout: 50 })],
    ['pause', (consumer) => consumer.pause()],
  ])('gives its waiting records back on %s', async (_method, stop) => {
    await open(undefined, { batchSize: 10 }).pushAll(range(50));
    const consumer = open(dependency().worker, WAITING);
    await next(consumer, 'outage.started');
    await stop(consumer);

    const worked: number[] = [];
    const other = open((batch) => worked.push(...batch), { lease: '1h' });
    await other.drain();
    expect([sorted(worked), await other.deadLetters.count()]).toEqual([range(50), 0]);
  });

  it('probes again after a pause has left it with no record', async () => {
    const database = dependency();
    const consumer = open(database.worker, WAITING);
    await consumer.pushAll(range(50));
    await next(consumer, 'outage.started');
    consumer.pause();
    const queue = raw();
    await until(async () => (await queue.getActiveCount()) === 0);

    database.isUp = true;
    consumer.resume();
    await consumer.drain();
    expect(sorted(database.stored)).toEqual(range(50));
  });

  it('probes again after maxAge has left it with no record', async () => {
    const database = dependency();
    const consumer = open(database.worker, { ...WAITING, maxAge: 700, autoFlush: { interval: 1 } });
    await consumer.push(1);
    await until(async () => (await consumer.deadLetters.count()) === 1);
    expect(await consumer.deadLetters.list()).toMatchObject([{ reason: 'expired' }]);

    database.isUp = true;
    await until(async () => (await consumer.push(2), database.stored.length > 0));
  });

  it('does not let one destination that is down hold up the records behind it in Redis', async () => {
    await open(undefined, { batchSize: 1 }).pushAll(['down', ...range(20)]);
    const worked: number[] = [];
    const refused = Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
    const send = async ([record]) => (record === 'down' ? Promise.reject(refused) : worked.push(record));
    open(send, { whenDown: 'wait', threads: 2, batchSize: 1 });
    await until(() => worked.length === 20);
  });

  it('takes a later record to probe with, if it has room, so that a lone bad address does not stop it', async () => {
    const worked: string[] = [];
    const refused = Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
    const send = async ([record]) => (record === 'down' ? Promise.reject(refused) : worked.push(record));
    const consumer = open(send, { whenDown: 'wait', threads: 2, batchSize: 1 });
    await Promise.all([consumer.push('down'), next(consumer, 'outage.started')]);
    await delay(300);
    await consumer.push('up');
    await until(() => worked.length > 0);
  });

  it('begins to wait after 10,000 dead letters in a row, if whenDown is not set', async () => {
    const producer = open(undefined, { batchSize: 500 });
    await producer.pushAll(range(14_000));
    const database = dependency();
    const consumer = open(database.worker, { threads: 1, batchSize: 500 });
    await next(consumer, 'outage.started');
    await until(() => database.calls.at(-1)!.length === 1);

    database.isUp = true;
    await consumer.drain();
    const dead = await producer.deadLetters.count();
    expect(dead).toBeGreaterThanOrEqual(10_000);
    expect(dead).toBeLessThan(10_100);
    // With no `retry`, no record is sent twice.
    expect([dead + database.stored.length, database.calls.flat().length]).toEqual([14_000, 14_000]);
  });
});
