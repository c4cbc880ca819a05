import { beforeEach, describe, expect, it } from '@jest/globals';
import { Bulkhead, configure, snapshot, updatePolicy } from 'resistor-kit';
import { advance, liveTimers, settle, useFakeTime, watch } from '../../support/time.js';
import { guarded, httpError, times } from '../limits.js';

beforeEach(useFakeTime);

const queue = () => snapshot().queues[0]!;
const never = new Promise(() => {});

describe('adapt', () => {
  const adaptive = (concurrency) => guarded(Bulkhead({ concurrency, adapt: true }));

  it('grows to the ceiling, and no further, while latency stays the same', async () => {
    const { call } = adaptive(50);
    const all = Promise.all(times(1500, () => call({ takes: 10 })));
    expect(queue()).toMatchObject({ limit: 10, running: 10 });
    await advance(200);
    expect(queue()).toMatchObject({ limit: 50, running: 50 });
    await settle(all);
    expect(liveTimers()).toEqual([]);
  });

  it.each([
    [503, 1],
    [429, 1],
    [404, 10],
  ])('after many a %d has a limit of %d', async (status, limit) => {
    const { call } = adaptive(50);
    await settle(Promise.allSettled(times(100, () => call({ takes: 10, fails: httpError(status) }))));
    expect(queue().limit).toBe(limit);
  });

  it('recovers soon after an outage', async () => {
    const { call } = adaptive(20);
    await settle(Promise.allSettled(times(100, () => call({ takes: 10, fails: httpError(503) }))));
    await settle(Promise.all(times(200, () => call({ takes: 10 }))));
    expect(queue().limit).toBe(20);
  });

  it('keeps its slots when one call in ten fails under any load', async () => {
    const { call } = adaptive(20);
    const fails = (index) => index % 10 === 3 && httpError(503);
    await settle(Promise.allSettled(times(2000, (index) => call({ takes: 10, fails: fails(index) }))));
    // Twenty at once would take 1000 ms.
    expect(performance.now()).toBeLessThan(2000);
  });

  it('is not stopped below the ceiling by calls that never end', async () => {
    const { call } = adaptive(50);
    times(10, () => watch(call({ until: never })));
    await settle(call());
    expect(performance.now()).toBe(1000);
  });
});

describe('updatePolicy', () => {
  function busy(bulkhead) {
    configure({ policies: { db: { bulkhead } } });
    const { call, starts } = guarded(Bulkhead({ policy: 'db' }));
    return { starts, calls: times(4, () => watch(call({ takes: 100 }))) };
  }

  it.each([
    [3, [0, 0, 10, 100]],
    [1, [0, 0, 100, 200]],
  ])('to a concurrency of %d keeps the calls that run and wait', async (concurrency, expected) => {
    const { starts } = busy(2);
    await advance(10);
    updatePolicy('db', { bulkhead: concurrency });
    await advance(300);
    expect(starts).toEqual(expected);
  });

  it('applies a new queueTimeout to calls that already wait', async () => {
    const { calls } = busy(2);
    await advance(10);
    updatePolicy('db', { bulkhead: { queueTimeout: 20 } });
    await advance(100);
    expect(calls[3]).toMatchObject({ at: 30, error: { code: 'QUEUE_FULL' } });
  });

  it('switches adapt on and off, and only then has a limit in the snapshot', async () => {
    busy(3);
    updatePolicy('db', { bulkhead: { adapt: true } });
    expect(queue()).toMatchObject({ limit: 3, running: 3, waiting: 1 });
    updatePolicy('db', { bulkhead: { adapt: false } });
    expect(queue()).not.toHaveProperty('limit');
    await advance(200);
  });
});
