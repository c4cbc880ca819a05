import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Batched,
  Bulkhead,
  controls,
  RateLimiterStrategy,
  Signal,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { range, transient } from '../support/workers.js';

beforeEach(useFakeTime);

/** A method that takes `duration` and then does what `behave` does, under the decorators. */
function batched(duration, behave, ...decorators) {
  const runs: { items: number[]; at: number; signal: AbortSignal }[] = [];
  async function load(items: number[], signal?: AbortSignal): Promise<number[]> {
    runs.push({ items, at: performance.now(), signal: signal! });
    await sleep(duration);
    return behave(items);
  }
  return { runs, load: wrap(load, Signal(1), ...decorators) };
}

const echo = (items) => items;

describe('callers of a @Batched method who have left', () => {
  it('use no turn of the limiter', async () => {
    const limiter = { strategy: new RateLimiterStrategy({ interval: 100 }) };
    const { load, runs } = batched(0, echo, Timeout(150), Batched({ limiter, buffer: { size: '1' } }));
    const burst = range(30).map((item) => watch(load([item])));
    await advance(150);
    expect(burst.filter(({ error }) => error instanceof TimeoutError)).toHaveLength(28);
    expect(controls(load).pending).toBe(0);
    expect(await settle(load([99]))).toEqual([99]);
    expect(runs.map(({ items, at }) => [items, at])).toEqual([
      [[0], 0],
      [[1], 100],
      [[99], 200],
    ]);
  });

  it('are left out of a retry', async () => {
    const fail = (items) => (items.length > 1 ? Promise.reject(transient()) : items);
    const { load, runs } = batched(100, fail, Batched({ retry: { delay: 0 } }));
    const controller = new AbortController();
    const [leaver, stayer] = [watch(load([1], controller.signal)), load([2])];
    await advance(50);
    controller.abort('gone');
    expect(await settle(stayer)).toEqual([2]);
    expect(leaver).toMatchObject({ error: 'gone', at: 50 });
    expect(runs.map(({ items, signal }) => [items, signal.aborted])).toEqual([
      [[1, 2], false],
      [[2], false],
    ]);
  });

  it('abort the run once none is left, and hold their slot until it ends', async () => {
    const { load, runs } = batched(100, echo, Bulkhead(1), Timeout(50), Batched({ buffer: { size: '1' } }));
    const calls = [watch(load([1])), watch(load([2]))];
    await advance(300);
    expect(runs.map(({ at }) => at)).toEqual([0, 100]);
    expect(runs[0].signal.reason).toBe(calls[0].error);
  });

  it('send no more slices after one has failed', async () => {
    const failure = new Error('down');
    const fail = () => Promise.reject(failure);
    const { load, runs } = batched(10, fail, Batched({ threads: 1, buffer: { size: 2 } }));
    await expect(settle(load(range(6)))).rejects.toBe(failure);
    await advance(100);
    expect(runs.map(({ items }) => items)).toEqual([[0, 1]]);
  });
});

describe('a timeout below @Batched', () => {
  it('rejects at once, and leaves the thread taken until the method ends', async () => {
    const { load, runs } = batched(100, echo, Batched({ threads: 1, buffer: { size: '1' } }), Timeout(10));
    const calls = [watch(load([1])), watch(load([2]))];
    await advance(300);
    expect(calls.map(({ at }) => at)).toEqual([10, 110]);
    expect(runs.map(({ at }) => at)).toEqual([0, 100]);
  });
});
