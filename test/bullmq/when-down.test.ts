import { describe, expect, it, jest } from '@jest/globals';
import { delay, snapshot } from 'resistor-kit';
import { describeWithRedis } from '../support/redis.js';
import { never, range, sorted, until, useRedis } from './set-up.js';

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
    const consumer = open(database.worker, { ...WAITING, bisect: true, lease: '3s' });
    const told: string[] = [];
    for (const type of ['outage.started', 'outage.ended'] as const) consumer.on(type, () => told.push(type));

    await until(() => told.length > 0);
    const [queue, admin] = [raw(), world.client()];
    const lock = queue.toKey(`${(await queue.getActive())[0]!.id}:lock`);
    const firstEnd = await admin.pexpiretime(lock);
    await until(async () => (await admin.pexpiretime(lock)) > firstEnd);
    expect([await producer.count(), await producer.deadLetters.count()]).toEqual([501, 0]);
    // One job for each thread, and at times one more to probe with.
    expect([2, 3]).toContain(await queue.getActiveCount());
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

  describe('and every record that it holds is for one destination that is down', () => {
    const down = (count) => range(count).map((index) => `down ${index}`);
    const refused = Object.assign(new Error('connect ECONNREFUSED'), { code: 'ECONNREFUSED' });
    function webhooks() {
      const [tried, delivered] = [[] as string[], [] as string[]];
      const send = async (batch: string[]) => {
        tried.push(...batch);
        if (batch.some((record) => record.startsWith('down'))) throw refused;
        delivered.push(...batch);
      };
      return { tried, delivered, send };
    }

    it.each([
      ['count', { batchSize: 1 }],
      ['weight', { buffer: { maxWeight: 1, weigh: () => 1 } }],
    ])('works those behind a long run of them, when it is full by %s', async (_bound, size) => {
      const producer = open(undefined, size);
      await producer.pushAll([...down(40), 'a', 'b', 'c']);
      const { delivered, send } = webhooks();
      const consumer = open(send, { whenDown: 'wait', threads: 2, autoFlush: { interval: 1 }, ...size });
      await until(() => delivered.length === 3);
      await consumer.close({ timeout: 0 });
      expect([delivered.sort(), (await producer.count()) + (await producer.deadLetters.count())]).toEqual([
        ['a', 'b', 'c'],
        40,
      ]);
    });

    it('goes on through the backlog if the newest jobs are for it too, and holds one more job at most', async () => {
      await open(undefined, { batchSize: 2 }).pushAll([...down(20), 'a', 'b', ...down(1)]);
      const [{ delivered, send }, queue] = [webhooks(), raw()];
      let mostHeld = 0;
      const worker = async (batch) => {
        if (delivered.length === 0) mostHeld = Math.max(mostHeld, await queue.getActiveCount());
        await send(batch);
      };
      open(worker, { whenDown: 'wait', threads: 2, batchSize: 2, autoFlush: false });
      await until(() => delivered.length === 2);
      expect(mostHeld).toBe(3);
    });

    it('keeps the order with one thread', async () => {
      await open(undefined, { batchSize: 1 }).pushAll(['down', 'a', 'b']);
      const { tried, send } = webhooks();
      open(send, { whenDown: 'wait', threads: 1, batchSize: 1 });
      await until(() => tried.length >= 3);
      expect(new Set(tried)).toEqual(new Set(['down']));
    });

    it('still counts the older records, and flush waits for them, when the newest has been worked', async () => {
      const producer = open(undefined, { batchSize: 1 });
      await producer.pushAll([...down(60), 'newest']);
      const flushed = jest.fn();
      producer.flush({ waitForWorker: true }).then(flushed, () => {});
      expect(await producer.count()).toBe(61);

      const { delivered, send } = webhooks();
      const consumer = open(send, { whenDown: 'wait', threads: 2, batchSize: 1 });
      await until(() => delivered.length > 0);
      await consumer.close({ timeout: 0 });
      expect((await producer.count()) + (await producer.deadLetters.count())).toBe(60);

      // These are the jobs that were given back, and a few more.
      let worked = 0;
      const other = open(() => ++worked > 20 && never(), { threads: 1, batchSize: 1 });
      await until(() => worked > 20);
      await delay(600);
      await other.close({ timeout: 0 });
      expect(flushed).not.toHaveBeenCalled();
      open(() => {}, { batchSize: 1 });
      await until(() => flushed.mock.calls.length > 0);
    });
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
    await producer.pushAll(range(11_000));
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
    expect([dead + database.stored.length, database.calls.flat().length]).toEqual([11_000, 11_000]);
  });
});
