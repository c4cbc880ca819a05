import { expect, it } from '@jest/globals';
import { delay, NonRetryableError } from 'resistor-kit';
import { describeWithRedis } from '../support/redis.js';
import { failWith, spyWorker, transient } from '../support/workers.js';
import { never, range, sorted, until, useRedis } from './set-up.js';

const recordsIn = async (queue) => (await queue.deadLetters.list()).map(({ record }) => record);

describeWithRedis('DurableResistor, when records fail', () => {
  const world = useRedis();
  const { open, raw } = world;
  const work = async (records, worker, options = {}) => {
    const consumer = open(worker, options);
    await consumer.pushAll(records);
    await consumer.drain();
    return consumer;
  };

  it('retries a batch until it succeeds', async () => {
    const worker = spyWorker(0, (_batch, { attempt }) => attempt < 3 && Promise.reject(transient()));
    const consumer = await work([1, 2], worker, { retry: { attempts: 5, delay: 1 } });
    expect(worker.inputs()).toEqual(range(3).map(() => [1, 2]));
    expect(await consumer.deadLetters.count()).toBe(0);
  });

  it('takes the older retrier option', async () => {
    const worker = spyWorker(0, failWith(new Error('no')));
    await work([1], worker, { retrier: { times: 2 } });
    expect(worker.calls).toHaveLength(3);
  });

  it('keeps a dead letter for any process to see, with no more of the error than it names', async () => {
    const error = Object.assign(transient(), { request: { authorization: 'secret' } });
    await work([{ id: 1 }], failWith(error), { retry: { attempts: 2, delay: 1 } });

    const [letter, ...others] = await open().deadLetters.list();
    expect(others).toEqual([]);
    expect(letter).toMatchObject({ record: { id: 1 }, attempts: 2, reason: 'failed', uncertain: false });
    expect(letter!.error).toMatchObject({ message: 'reset', code: 'ECONNRESET', stack: error.stack });
    expect(Math.abs(Date.now() - letter!.failedAt.getTime())).toBeLessThan(60_000);
    expect(JSON.stringify(await raw('.dead').getPrioritized())).not.toContain('secret');
    expect(world.logged).toEqual([expect.stringContaining('1 dead-lettered as failed')]);
  });

  it('retries only the records that failed, under perRecord', async () => {
    const answer = (record, attempt) =>
      record === 'bad' ? new NonRetryableError('no') : record === 'flaky' && attempt === 1 && transient();
    const worker = spyWorker(0, (batch, { attempt }) => batch.map((record) => answer(record, attempt)));
    const consumer = await work(['ok', 'flaky', 'bad'], worker, { perRecord: true, retry: { delay: 1 } });
    expect(worker.inputs()).toEqual([['ok', 'flaky', 'bad'], ['flaky']]);
    expect(await recordsIn(consumer)).toEqual(['bad']);
  });

  it('bisects a batch of several jobs until the bad records stand alone', async () => {
    await open(undefined, { buffer: { size: 3 } }).pushAll(range(16));
    const done: number[] = [];
    const insert = (batch) =>
      batch.includes(5) || batch.includes(12) ? Promise.reject(new Error('no')) : done.push(...batch);
    const consumer = await work([], insert, { bisect: true, buffer: { size: 16 } });
    expect(sorted(await recordsIn(consumer))).toEqual([5, 12]);
    expect(sorted([...done, 5, 12])).toEqual(range(16));
  });

  it('marks as uncertain a record whose worker timed out', async () => {
    const consumer = await work([1], never, { timeout: 10 });
    expect(await consumer.deadLetters.list()).toMatchObject([
      { uncertain: true, error: { code: 'TIMEOUT' } },
    ]);
  });

  it('counts the time in Redis towards maxAge', async () => {
    await raw().add('records', { v: 1, at: Date.now() - 61_000, records: ['old'] });
    const worker = spyWorker();
    const consumer = await work(['new'], worker, { maxAge: '1m' });
    expect(worker.inputs()).toEqual([['new']]);
    expect(await consumer.deadLetters.list()).toMatchObject([
      { record: 'old', reason: 'expired', attempts: 0 },
    ]);
  });

  it('dead-letters alone a record that is too heavy for the consumer', async () => {
    await open().pushAll(['a', 'heavy', 'b']);
    const worker = spyWorker();
    const consumer = await work([], worker, { buffer: { maxWeight: 2, weigh: (text) => text.length } });
    expect([worker.inputs(), await recordsIn(consumer)]).toEqual([[['a', 'b']], ['heavy']]);
  });

  it('replays the dead letters that a filter picks, as they were pushed', async () => {
    const spoil = (batch) => (
      batch.forEach((record) => (record.id = 'spoilt')),
      Promise.reject(new Error('no'))
    );
    await (
      await work(
        range(4).map((id) => ({ id })),
        spoil,
      )
    ).close();

    const worker = spyWorker();
    const consumer = open(worker);
    expect(await consumer.deadLetters.replay(({ record }) => record.id % 2)).toBe(2);
    await consumer.drain();
    expect(worker.inputs()).toEqual([[{ id: 1 }, { id: 3 }]]);
    expect(await consumer.deadLetters.clear()).toMatchObject([{ record: { id: 0 } }, { record: { id: 2 } }]);
    expect(await consumer.deadLetters.count()).toBe(0);
  });

  it('lists and replays more than a page of dead letters, oldest first', async () => {
    await (await work(range(600), failWith(new Error('no')), { threads: 1, buffer: { size: 600 } })).close();
    const producer = open();
    expect(await recordsIn(producer)).toEqual(range(600));
    expect(await producer.deadLetters.replay()).toBe(600);
    expect([await producer.count(), await producer.deadLetters.count()]).toEqual([600, 0]);
  });

  it('evicts the oldest beyond deadLetters.limit, and waits in close for the sink, which gets them all', async () => {
    const [sunk, dead, evicted]: number[][] = [[], [], []];
    const sink = async (letters) => (await delay(50), sunk!.push(...letters.map(({ record }) => record)));
    const consumer = open(failWith(new Error('no')), { deadLetters: { limit: 2, sink } });
    consumer.on('record.dead', ({ record }) => dead!.push(record));
    consumer.on('record.evicted', ({ record }) => evicted!.push(record));
    await consumer.pushAll(range(5));
    await consumer.drain();
    await consumer.close();
    expect({ sunk, dead, evicted }).toEqual({ sunk: range(5), dead: range(5), evicted: range(3) });
    expect([await recordsIn(open()), world.logged]).toEqual([[3, 4], []]);
  });

  it('keeps a job whose dead letters Redis refuses, and works it again', async () => {
    const admin = world.client();
    const key = `resistor-kit:v1:{${world.name}}.dead:id`;
    await admin.lpush(key, 'not a number');
    const consumer = open(failWith(new Error('no')), { lease: 500, buffer: { size: 1 } });
    await consumer.push('a');
    await until(() => world.logged.some((line) => line.includes('could not end a job')));
    await admin.del(key);
    await consumer.drain();
    expect(await recordsIn(consumer)).toEqual(['a']);
  });

  it('gives back a record that waits for a retry when it is paused', async () => {
    const worker = spyWorker(0, failWith(transient()));
    const consumer = open(worker, { retry: { delay: '20s', jitter: 'none' }, buffer: { size: 1 } });
    const retrying = new Promise((resolve) => consumer.once('worker.retrying', resolve));
    await consumer.push('a');
    await retrying;
    consumer.pause();
    const queue = raw();
    await until(async () => (await queue.getWaitingCount()) === 1);
    expect([worker.calls.length, await consumer.deadLetters.count()]).toEqual([1, 0]);
  });
});
