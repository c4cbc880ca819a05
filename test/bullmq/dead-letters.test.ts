import { expect, it } from '@jest/globals';
import { OptionsError } from 'resistor-kit';
import { describeWithRedis } from '../support/redis.js';
import { runProgram } from '../support/program.js';
import { failWith } from '../support/workers.js';
import { range, useRedis } from './set-up.js';

const recordsOf = (letters) => letters.map(({ record }) => record);

describeWithRedis("DurableResistor's dead letters", () => {
  const world = useRedis();
  const { open, raw } = world;

  /** Makes dead letters of the records, in order, and gives a process that only produces. */
  async function deadLettersOf(records, error: unknown = new Error('no'), options = {}) {
    const consumer = open(failWith(error), {
      threads: 1,
      buffer: { size: Math.min(records.length + 1, 700) },
    });
    await consumer.pushAll(records);
    await consumer.drain();
    await consumer.close();
    return open(undefined, options);
  }

  it('are listed in pages, oldest first', async () => {
    const { deadLetters } = await deadLettersOf(range(600));
    const page = async (options) => recordsOf(await deadLetters.list(options));
    expect(await page({ limit: 3 })).toEqual([0, 1, 2]);
    expect(await page({ limit: '520', offset: '20' })).toEqual(range(520, 20));
    expect(await page({ offset: 598 })).toEqual([598, 599]);
    expect(await page({ limit: 10, offset: 599 })).toEqual([599]);
    expect(await page({ limit: Infinity })).toEqual(range(600));
    expect([await page({ limit: 0 }), await page({ offset: 600 }), await page({ offset: 1e30 })]).toEqual([
      [],
      [],
      [],
    ]);
  });

  it('read only the page that is asked for from Redis', async () => {
    const { deadLetters } = await deadLettersOf(range(200).map((id) => `${id}`.padEnd(5000)));
    const bytes = await world.bytesReadDuring(() => deadLetters.list({ limit: 2, offset: 100 }));
    expect(bytes).toBeLessThan(50_000);
  });

  it.each([{ limit: -1 }, { offset: 1.5 }, { page: 2 }, 10])('refuse the page %j', async (page) => {
    await expect(open().deadLetters.list(page as never)).rejects.toThrow(OptionsError);
  });

  it('are cleared a part at a time, and leave no key of theirs behind', async () => {
    const { deadLetters } = await deadLettersOf(range(5));
    expect(recordsOf(await deadLetters.clear({ limit: 2 }))).toEqual([0, 1]);
    expect(recordsOf(await deadLetters.clear())).toEqual([2, 3, 4]);
    expect(await world.client().keys(`*{${world.name}}.dead:*-*`)).toEqual([]);
  });

  it('can be read and cleared while Redis is full', async () => {
    const producer = await deadLettersOf(range(3));
    const admin = world.client();
    await admin.config('SET', 'maxmemory', '1');
    try {
      await expect(producer.deadLetters.replay()).rejects.toThrow('OOM');
      expect([await producer.count(), await producer.deadLetters.count()]).toEqual([0, 3]);
      expect(recordsOf(await producer.deadLetters.clear())).toEqual([0, 1, 2]);
    } finally {
      await admin.config('SET', 'maxmemory', '0');
    }
  });

  it('are replayed under a heap that could not hold them', async () => {
    const producer = await deadLettersOf(['0']);
    const queue = raw('.dead');
    const { data } = (await queue.getPrioritized())[0]!;
    const jobs = await queue.addBulk(range(799).map(() => ({ name: 'dead', data, opts: { priority: 1 } })));
    // Redis makes the records long, which saves sending it 80 MB.
    const lengthen = `
      local letter = cjson.decode(ARGV[1])
      for index, key in ipairs(KEYS) do
        letter.record = index .. string.rep(' ', 100000)
        redis.call('HSET', key, 'data', cjson.encode(letter))
      end`;
    const keys = jobs.map(({ id }) => queue.toKey(id!));
    await world.client().eval(lengthen, keys.length, ...keys, JSON.stringify(data));
    const program = `
      import { DurableResistor } from 'resistor-kit/bullmq';
      const rows = new DurableResistor('${world.name}', undefined, { connection: '${world.redis.url}', redisTimeout: '1m' });
      console.log(await rows.deadLetters.replay(({ record }) => parseInt(record) % 100 !== 0));
      await rows.close();`;
    const { stdout } = await runProgram(program, { nodeArgs: ['--max-old-space-size=48'] });
    expect([stdout, await producer.count(), await producer.deadLetters.count()]).toEqual(['792\n', 792, 8]);
  });

  it('are replayed once each, even if they die again meanwhile', async () => {
    await deadLettersOf(range(600));
    const consumer = open(failWith(new Error('again')));
    const seen: number[] = [];
    const replayed = await consumer.deadLetters.replay(async ({ record }) => {
      if (record === 550) await consumer.drain();
      return seen.push(record);
    });
    await consumer.drain();
    expect([replayed, seen, await consumer.deadLetters.count()]).toEqual([600, range(600), 600]);
  });

  it('stay where they are from the page on whose filter throws', async () => {
    const producer = await deadLettersOf(range(600));
    const filter = ({ record }) => record < 550 || Promise.reject(new Error('filter'));
    await expect(producer.deadLetters.replay(filter)).rejects.toThrow('filter');
    expect([await producer.count(), await producer.deadLetters.count()]).toEqual([500, 100]);
  });

  it('are replayed in jobs within maxWeight, with one that cannot be weighed alone', async () => {
    const buffer = { maxWeight: 4, weigh: (text) => text.length };
    const producer = await deadLettersOf(['aa', 'bb', 'c', null, 'd', 'too heavy', 'e'], undefined, {
      buffer,
    });
    expect(await producer.deadLetters.replay()).toBe(7);
    const jobs = (await raw().getWaiting()).map(({ data }) => data.records);
    expect(jobs).toEqual([['aa', 'bb'], ['c'], [null], ['d'], ['too heavy'], ['e']]);
  });

  it.each([
    ['a message that quotes the batch', { message: `Failed query: ${'a@example.test,'.repeat(5000)}` }],
    ['characters of four bytes', { message: `Failed query: ${'😀'.repeat(5000)}` }],
    ['a long name and code', { message: 'Failed query: x', name: 'N'.repeat(5000), code: 'C'.repeat(5000) }],
  ])('keep 2,048 bytes of an error with %s: its start, and the first frames', async (_what, fields) => {
    const thrown = Object.assign(new Error(fields.message), { code: '22001' }, fields);
    thrown.stack = `Error: ${thrown.message}${'\n    at insert (rows.js:1:1)'.repeat(200)}`;
    const { deadLetters } = await deadLettersOf([1], thrown);

    const { name, message, stack, code } = (await deadLetters.list())[0]!.error as typeof thrown;
    const kept = [name, message, stack, code].join('');
    expect(Buffer.byteLength(kept)).toBeLessThanOrEqual(2048);
    expect(Buffer.from(kept).toString()).toBe(kept);
    expect(message.slice(0, 500)).toBe(thrown.message.slice(0, 500));
    expect([name.slice(0, 100), code.slice(0, 100)]).toEqual([
      thrown.name.slice(0, 100),
      thrown.code.slice(0, 100),
    ]);
    expect(stack).toContain('at insert (rows.js:1:1)');
  });
});
