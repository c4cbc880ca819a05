import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Batched,
  Bulkhead,
  configure,
  currentSignal,
  definePolicy,
  Resistor,
  Retry,
  snapshot,
  threadIt,
  Timeout,
  withContext,
  wrap,
} from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { captureLog, range, transient } from '../support/workers.js';

beforeEach(() => {
  useFakeTime();
  captureLog();
});

describe('a @Batched method that calls itself', () => {
  it.each([
    ['at once', undefined],
    ['after an await', 10],
  ])('finishes, %s', async (_when, pause) => {
    const depthOf = async (level) => {
      if (pause) await sleep(pause);
      return level === 0 ? 0 : (await depths([level - 1]))[0] + 1;
    };
    const depths = wrap((levels: number[]) => Promise.all(levels.map(depthOf)), Batched({ threads: 2 }));
    expect(await settle(Promise.all([depths([12, 3]), depths([7])]))).toEqual([[12, 3], [7]]);
  });

  it('finishes when two methods, called apart, each wait for the other', async () => {
    const through = (other) => async (ids: number[]) => {
      await sleep(10);
      return ids[0] > 0 ? other()(ids.map((id) => id - 1)) : ids;
    };
    const [a, b] = [() => b, () => a].map((other) => wrap(through(other), Batched({ threads: 1 })));
    expect(await settle(Promise.all([a([3]), b([3])]))).toEqual([[0], [0]]);
  });

  it('finishes when its outer run is the probe of an outage', async () => {
    const load = wrap(
      async (ids: number[]) => {
        if (performance.now() < 1000) throw transient();
        return ids[0] > 0 ? load([ids[0] - 1]) : ids;
      },
      Batched({ threads: 1, whenDown: 'wait' }),
    );
    expect(await settle(load([2]))).toEqual([0]);
  });

  it('is the only reason to pass `threads`: one that waits for another method keeps to them', async () => {
    let [running, most] = [0, 0];
    const inner = wrap((ids: number[]) => sleep(10).then(() => ids), Batched());
    const work = (ids: number[]) => {
      most = Math.max(most, ++running);
      return inner(ids).finally(() => running--);
    };
    await settle(wrap(work, Batched({ threads: 2, batchSize: 1 }))(range(10)));
    expect(most).toBe(2);
  });
});

describe('a caller of a @Batched method', () => {
  it('has started when its batch has entered the method, and not while that is queued', async () => {
    const calls: any[] = [];
    const Watch = definePolicy({
      name: 'watch',
      options: {},
      create: () => ({ execute: (call, next) => (calls.push(call), next(call)) }),
    });
    const work = (ids: number[]) => sleep(100).then(() => ids);
    const load = wrap(work, Watch(), Batched({ batchSize: 2 }), Bulkhead(1));
    const answers = Promise.all(range(3).map((id) => load([id])));
    await advance(50);
    expect(calls.map(({ started }) => started)).toEqual([true, true, false]);
    await settle(answers);
    expect(calls[2].started).toBe(true);
  });

  it('who timed out frees its slot when its own batch ends', async () => {
    const work = (ids: string[]) => sleep(ids[0] === 'hangs' ? 10_000 : 100).then(() => ids);
    const load = wrap(work, Bulkhead(4), Timeout(50), Batched());
    for (const id of ['hangs', 'slow', 'slow']) await settle(load([id]).catch(() => {}));
    await advance(1000);
    expect(snapshot().queues[0].running).toBe(1);
    await advance(10_000);
  });

  it("does not retry what a retry inside has given up on, under nested: 'once'", async () => {
    let runs = 0;
    const work = (_ids: number[]): Promise<number[]> => (runs++, Promise.reject(transient()));
    const load = wrap(work, Retry({ nested: 'once' }), Batched(), Retry(2));
    await settle(Promise.allSettled([load([1]), load([2])]));
    expect(runs).toBe(2);
  });
});

describe('a worker', () => {
  it('may push before its first await, however many threads are free', async () => {
    const pages = threadIt(async (page: number) => {
      if (page < 3000) pages.tryPush(page + 1);
      await sleep(1);
    }, 3000);
    pages.tryPush(1);
    await settle(pages.drain());
    expect(pages.analytics.record.succeeded).toBe(3000);
  });

  it("inherits nothing from the caller's context, nor does a @Batched run", async () => {
    configure({ propagate: true });
    const inner = wrap(() => sleep(100), Retry());
    const signals: unknown[] = [];
    const rows = new Resistor(() => (signals.push(currentSignal()), inner()), { batchSize: 1 });
    const load = wrap((ids: number[]) => inner().then(() => ids), Batched({ batchSize: 2 }));
    const patient = watch(load([1]));
    const hasty = watch(withContext({ timeout: 10 }, () => Promise.all([rows.submit(1), load([2])])));
    await advance(100);
    expect([hasty.at, patient.value, rows.analytics.record.succeeded, signals]).toEqual([
      10,
      [1],
      1,
      [undefined],
    ]);
  });
});
