import { describe, expect, it } from '@jest/globals';
import { configure, OptionsError } from 'resistor-kit';
import { DurableResistor } from 'resistor-kit/bullmq';
import { redisStore } from 'resistor-kit/redis';
import { describeWithRedis } from '../support/redis.js';
import { spyWorker } from '../support/workers.js';
import { never, sorted, until, useRedis } from './set-up.js';

// Each of these throws before it connects.
describe('DurableResistor refuses', () => {
  const connection = 'redis://127.0.0.1:1';
  const make = (worker, options) => () => new DurableResistor('rows', worker, { connection, ...options });

  it.each<[object, string]>([
    [{ connection: undefined }, 'connection must be a redis:// or rediss:// URL'],
    [{ connection: { keyPrefix: 'a' } }, 'use the prefix option'],
    [{ connection: { maxRetriesPerRequest: 3 } }, 'must have maxRetriesPerRequest: null'],
    [{ prefix: '' }, 'prefix must be'],
    [{ lease: 50 }, 'lease must be a duration from 100 ms to 1 day'],
    [{ redisTimeout: Infinity }, 'redisTimeout must be a duration from 1 ms to 1 day'],
    [{ concurrency: 0 }, 'concurrency must be'],
    [{ maxLostLeases: -1 }, 'maxLostLeases must be'],
    [{ codec: { encode: String } }, 'codec must be an object with encode and decode'],
    [{ overflow: 'drop-oldest' }, 'use maxAge to shed old records'],
    [{ name: 'other' }, 'name has no meaning here'],
    [{ thread: 2 }, 'threads'],
  ])('%j', (options, message) => {
    expect(make(() => {}, options)).toThrow(OptionsError);
    expect(make(() => {}, options)).toThrow(message);
  });

  it.each(
    Object.entries({
      threads: 1,
      autoFlush: false,
      limiter: {},
      retry: 3,
      timeout: 1,
      perRecord: true,
      bisect: true,
      maxAge: 1,
      deadLetters: {},
      concurrency: 1,
      lease: 100,
      maxLostLeases: 1,
    }),
  )('%s without a worker', (key, value) => {
    expect(make(undefined, { [key]: value })).toThrow(`rows: ${key} has no meaning without a worker`);
  });

  it('a wrong name or worker, and a wrong URL without showing it', () => {
    expect(() => new DurableResistor('', undefined, { connection })).toThrow('the name must be');
    expect(make('worker.js', {})).toThrow('rows: the worker must be');
    expect(make(undefined, { connection: 'user:secret@host' })).toThrow(/^(?!.*secret).*connection must be/);
  });
});

describeWithRedis('DurableResistor', () => {
  const world = useRedis();
  const { open, raw } = world;

  it('refuses calls that it could not honour', async () => {
    const producer = open();
    expect(() => producer.pause()).toThrow("pause acts on this process's worker, and it has none");
    expect(() => producer.resume()).toThrow(OptionsError);
    await expect((producer as any).push(1, 2)).rejects.toThrow('push takes one record');
    await expect(producer.flush({ wait: true } as never)).rejects.toThrow(OptionsError);
    await expect(producer.close({ timeout: 'soon' })).rejects.toThrow(OptionsError);
    await expect(producer.deadLetters.replay('all' as never)).rejects.toThrow(OptionsError);
  });

  it('takes no records while concurrency has no store, and starts once it has', async () => {
    const worker = spyWorker();
    const consumer = open(worker, { concurrency: 1 });
    await expect(consumer.push(1)).rejects.toThrow('concurrency needs a store');
    await until(() => world.logged.some((line) => line.includes('takes no records')));
    configure({ store: redisStore(world.client(), { timeout: '20s' }) });
    await consumer.push(2);
    await consumer.drain();
    expect(worker.inputs()).toEqual([[2]]);
  });

  it('starts by itself once the scope has its store, and until then refuses to be waited for', async () => {
    await open().push('a');
    const worker = spyWorker();
    const consumer = open(worker, { concurrency: 1, buffer: { size: 1 } });
    await expect(consumer.drain()).rejects.toThrow('concurrency needs a store');
    await expect(consumer.flush({ waitForWorker: true })).rejects.toThrow('concurrency needs a store');
    await until(() => world.logged.some((line) => line.includes('takes no records')));
    configure({ store: redisStore(world.client(), { timeout: '20s' }) });
    await until(() => worker.calls.length > 0);
    expect(worker.inputs()).toEqual(['a']);
  });

  it('keeps apart the concurrency of two queues whose prefix and name join to the same text', async () => {
    configure({ store: redisStore(world.client(), { timeout: '20s' }) });
    const worker = spyWorker(0, never);
    const options = { concurrency: 1, buffer: { size: 1 } };
    await open(worker, { ...options, prefix: 'a' }, 'b:c').push(1);
    await open(worker, { ...options, prefix: 'a:b' }, 'c').push(2);
    await until(() => worker.calls.length === 2);
    expect(sorted(worker.inputs())).toEqual([1, 2]);
  });

  const circular: any = {};
  circular.self = circular;

  it('refuses each record that JSON would change, and says where', async () => {
    const producer = open();
    for (const [record, message] of [
      [undefined, 'record is undefined'],
      [{ at: new Date() }, 'record.at is an instance of Date'],
      [{ items: [1, { 'a b': 1n }] }, 'record.items[1]["a b"] is a bigint'],
      [{ note: undefined }, 'record.note is undefined'],
      [new Array(1), 'record[0] is undefined'],
      [[Infinity], 'record[0] is Infinity'],
      [-0, 'record is -0'],
      [new Map(), 'an instance of Map'],
      [Buffer.from('a'), 'an instance of Buffer'],
      [new (class Order {})(), 'an instance of Order'],
      [{ run() {} }, 'record.run is a function'],
      [{ toJSON: () => 1 }, 'an object with toJSON'],
      [{ [Symbol()]: 1 }, 'a symbol for a key'],
      [Object.assign([1], { total: 1 }), 'a list with named properties'],
      [circular, 'record.self is a circular reference'],
    ]) {
      await expect(producer.push(record)).rejects.toThrow(message);
    }
    expect(await producer.count()).toBe(0);
  });

  it('carries all else unchanged, as it was at the push', async () => {
    const twice = { a: 1 };
    const records = () => [
      null,
      '',
      false,
      2 ** 53 - 1,
      1e-320,
      '\0\ud800é"',
      [],
      [{ ...twice }, { ...twice }],
    ];
    const worker = spyWorker();
    const consumer = open(worker);
    const changing = { step: 1 };
    const all = [...records(), [twice, twice], changing, JSON.parse('{"__proto__":{"a":1}}')];
    const pushes = all.map((record) => consumer.push(record));
    changing.step = 2;
    await Promise.all(pushes);
    await consumer.drain();
    const got = worker.inputs().flat();
    expect(JSON.stringify(got.pop())).toBe('{"__proto__":{"a":1}}');
    expect(got).toEqual([...records(), [twice, twice], { step: 1 }]);
  });

  const codec = { encode: (record) => String(record), decode: (text) => BigInt(text) };

  it('uses a codec for the worker, the dead letters and a replay', async () => {
    const worker = spyWorker(0, () => worker.calls.length === 1 && Promise.reject(new Error('no')));
    const consumer = open(worker, { codec });
    await consumer.push(7n);
    await consumer.drain();
    expect((await consumer.deadLetters.list())[0]!.record).toBe(7n);
    await consumer.deadLetters.replay();
    await consumer.drain();
    expect(worker.inputs()).toEqual([[7n], [7n]]);
  });

  it('refuses what a codec leaves unfit for JSON', async () => {
    const producer = open(undefined, { codec: { ...codec, encode: (id) => ({ id }) } });
    await expect(producer.push(7n)).rejects.toThrow('codec.encode(record).id is a bigint');
  });

  it('leaves in Redis a record that its codec cannot read, for a process that can', async () => {
    await open().pushAll(['1', 'x', '2']);
    const [strict, lenient] = [spyWorker(), spyWorker()];
    const first = open(strict, { codec, lease: '1s' });
    await first.drain();
    await first.close();
    expect(strict.inputs()).toEqual([[1n, 2n]]);
    expect(world.logged).toEqual([expect.stringContaining('cannot read a job, which stays in Redis')]);

    open(lenient, { autoFlush: { interval: 0 } });
    await until(() => lenient.calls.length > 0);
    expect(lenient.inputs()).toEqual([['x']]);
  });

  it('leaves in Redis a job of a later format, and works the others', async () => {
    const data = { v: 2, packed: 'AAEC' };
    await raw().add('records', data, { jobId: 'later_3' });
    const worker = spyWorker();
    const consumer = open(worker);
    await consumer.push('a');
    await consumer.drain();
    expect([worker.inputs(), await consumer.count()]).toEqual([[['a']], 3]);
    expect(await raw().getDelayed()).toMatchObject([{ data }]);
    expect(world.logged).toEqual([expect.stringContaining('its format is 2, and this release reads 1')]);
  });
});
