import { beforeEach, describe, expect, it } from '@jest/globals';
import { Batched, OptionsError, processAll, RateLimiterStrategy, Resistor, wrap } from 'resistor-kit';
import { settle, useFakeTime } from '../support/time.js';
import { captureLog, failWith, range, spyWorker, transient } from '../support/workers.js';
import { httpError, loaded } from './outage-set-up.js';

const buffer = { size: 2, maxWeight: 5, weigh: (word: string) => word.length };

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe('a record that was taken from a source', () => {
  it('is a dead letter before pushAll rejects for its weight', async () => {
    const rows = new Resistor<string>(() => {}, { buffer });
    await expect(rows.pushAll(['a', 'much too long', 'c'])).rejects.toBeInstanceOf(OptionsError);
    expect(rows.deadLetters.list()).toMatchObject([
      { record: 'much too long', reason: 'failed', attempts: 0 },
    ]);
    await rows.close();
    expect(rows.analytics.record).toMatchObject({ received: 2, succeeded: 1, dead: 1 });
  });

  it('is listed as failed by processAll, which works the others', async () => {
    const result = await settle(processAll(['a', 'much too long', null as any, 'c'], () => {}, { buffer }));
    expect(result).toMatchObject({
      succeeded: ['a', 'c'],
      failed: [{ item: 'much too long' }, { item: null }],
    });
  });

  it('has its failure logged when the source of processAll throws', async () => {
    const log = captureLog();
    function* source() {
      yield 'jug';
      throw new Error('the cursor closed');
    }
    const run = processAll(source(), failWith(new Error('no room')), { name: 'shelf' });
    await expect(settle(run)).rejects.toThrow('the cursor closed');
    expect(log).toEqual(['shelf: the source threw, and 1 of 1 failed items ended with this: no room']);
  });

  it('is not taken at all while the options do not fit', async () => {
    const source = ['a'].values();
    const rows = new Resistor(() => {}, { retry: { policy: 'unknown' } });
    await expect(rows.pushAll(source)).rejects.toBeInstanceOf(OptionsError);
    expect([...source]).toEqual(['a']);
  });
});

describe('many calls of pushAll at once', () => {
  it('all end, when one fails or has run dry while it had the room', async () => {
    const worker = spyWorker(10);
    const rows = new Resistor<string>(worker, { threads: 1, buffer });
    const sources = range(60).map((index) => [['a'], ['much too long'], ['a', 'b', 'c']][index % 3]);
    await settle(Promise.allSettled(sources.map((source) => rows.pushAll(source))).then(() => rows.close()));
    expect(worker.inputs().flat()).toHaveLength(80);
  });

  it('all reject when the Resistor closes under them', async () => {
    const rows = loaded(spyWorker(), 1, { batchSize: 1 });
    rows.pause();
    rows.tryPush(1);
    const feeds = Promise.allSettled(range(5).map(() => rows.pushAll(range(3))));
    await settle(rows.close());
    expect((await feeds).map(({ status }) => status)).toEqual(range(5).map(() => 'rejected'));
  });
});

describe('batchSize', () => {
  it('gives the worker an array, also at 1', async () => {
    const [pushed, processed] = [spyWorker(), spyWorker()];
    await settle(loaded(pushed, 2, { batchSize: 1 }).close());
    await settle(processAll([0, 1], processed, { batchSize: 1 }));
    const load = wrap(async (ids: number[]) => ids.map(() => ids.length), Batched({ batchSize: '2' }));
    expect([pushed.inputs(), processed.inputs()]).toEqual(range(2).map(() => [[0], [1]]));
    expect(await settle(load(range(3)))).toEqual([2, 2, 1]);
  });

  it('goes with a bound on the weight', async () => {
    const worker = spyWorker();
    const options = { batchSize: 2, buffer: { ...buffer, size: undefined } };
    await settle(loaded(worker, ['a', 'b', 'cccc', 'dd'], options).close());
    expect(worker.inputs()).toEqual([['a', 'b'], ['cccc'], ['dd']]);
  });

  it.each([
    [{ batchSize: 0 }, 'rows: batchSize must be'],
    [{ batchSize: 2, buffer: { size: 2 } }, 'rows: batchSize and buffer.size both set the size'],
    [{ batchSize: 2, buffer: 5 }, 'rows: buffer must be an object'],
    [{ whenDown: 'reject' }, 'rows: whenDown must be'],
  ])('refuses %j', (options, message) => {
    expect(() => loaded(spyWorker(), 0, options)).toThrow(message);
  });
});

describe('what a worker got', () => {
  it("is what the retry's hooks get", async () => {
    const args: unknown[] = [];
    const note = (context) => args.push(context.args);
    const retry = { attempts: 3, onRetry: note, onRejected: note };
    await settle(processAll(['a'], failWith(transient()), { retry }));
    expect(args.splice(0)).toEqual([['a'], ['a'], ['a']]);

    const worker = (batch) => batch.map((record) => (record === 1 ? transient() : record));
    await settle(loaded(worker, 2, { retry, perRecord: true }).close());
    expect(args).toEqual([[[0, 1]], [[1]], [[1]]]);
  });

  it('comes with its last error, on a retry and when it is reprocessed', async () => {
    const seen: unknown[] = [];
    const worker = (item, { attempt, lastError }: any) => {
      seen.push(lastError?.message);
      throw new Error(`${item} ${attempt}`);
    };
    const result = await settle(processAll(['a', 'b'], worker, { threads: 1, retry: 2 }));
    await settle(result.reprocessFailed((_item, { lastError }: any) => seen.push(lastError.message)));
    expect(seen).toEqual([undefined, 'a 1', undefined, 'b 1', 'a 2', 'b 2']);
  });
});

it.each([
  ['refused credentials', httpError(401), 1],
  ['an abort', new DOMException('gone', 'AbortError'), 1],
  ['a lost race', Object.assign(new Error('deadlock detected'), { code: '40P01', severity: 'ERROR' }), 1],
  ['a bad request', httpError(400), 7],
  ['a bug', new ReferenceError('x is not defined'), 7],
])('bisect follows the diagnosis of %s', async (_what, error, calls) => {
  const worker = spyWorker(0, failWith(error));
  await settle(loaded(worker, 4, { bisect: true }).close());
  expect(worker.calls).toHaveLength(calls);
});

describe('RateLimiterStrategy', () => {
  const paced = (worker, options) =>
    loaded(worker, 5, { batchSize: 1, limiter: { strategy: new RateLimiterStrategy(options) } });

  it('takes a burst', async () => {
    const worker = spyWorker();
    await settle(paced(worker, { occurrence: 10, interval: 1000, burst: 3 }).close());
    expect(worker.times()).toEqual([0, 0, 0, 100, 200]);
  });

  it("adapts to the headers of the worker's result", async () => {
    const headers = { 'ratelimit-limit': '100', 'ratelimit-remaining': '0', 'ratelimit-reset': '30' };
    const worker = spyWorker(
      0,
      () => new Response(null, { headers: worker.calls.length === 1 ? headers : {} }),
    );
    await settle(paced(worker, { occurrence: 1, interval: 100, adapt: true }).close());
    expect(worker.times()[1]).toBeGreaterThanOrEqual(30_000);
  });
});
