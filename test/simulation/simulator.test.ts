import { describe, expect, it } from '@jest/globals';
import {
  arrivals,
  backlog,
  BucketQuota,
  EPOCH,
  HOUR,
  LimitedApi,
  now,
  simulate,
  sleep,
  WindowQuota,
  WorkerPool,
} from './index.js';

describe('the simulator', () => {
  it('fires timers in order, on every clock, and runs promise jobs between them', async () => {
    const seen: unknown[] = [];
    await simulate(1, async () => {
      setTimeout(() => seen.push(['late', performance.now(), Date.now(), new Date().getTime()]), HOUR);
      setTimeout(() => void Promise.resolve().then(() => seen.push('job')), 5);
      setTimeout(() => seen.push('second'), 5);
      clearTimeout(setTimeout(() => seen.push('cancelled'), 1));
      const interval = setInterval(() => seen.push(now()) > 3 && clearInterval(interval), 10);
      await sleep(2 * HOUR);
    });
    expect(seen).toEqual(['job', 'second', 10, 20, ['late', HOUR, EPOCH + HOUR, EPOCH + HOUR]]);
  });

  it('reports a scenario that can never end, and puts the globals back', async () => {
    const globals = () => [setTimeout, Date, performance, Math.random];
    const before = globals();
    await expect(simulate(1, () => new Promise(() => {}))).rejects.toThrow('no timer is left');
    globals().forEach((value, index) => expect(value).toBe(before[index]));
  });

  it('repeats a run for the same seed only', async () => {
    const run = (seed) =>
      simulate(seed, async () => {
        const calls = await arrivals({ perSecond: 100, until: 1000 }, () => sleep(Math.random()));
        return calls.all.map((call) => call.endedAt);
      });
    expect(await run(1)).toEqual(await run(1));
    expect(await run(1)).not.toEqual(await run(2));
  });

  it('has a pool that serves its capacity and no more', async () => {
    const answered = await simulate(1, async () => {
      const pool = new WorkerPool({ workers: 5, work: 50 });
      return (await arrivals({ perSecond: 200, until: 10_000 }, () => pool.request())).answered(0, 10_000);
    });
    expect(answered / 1000).toBeCloseTo(1, 1);
  });

  it.each([
    ['bucket', BucketQuota, 59],
    ['window', WindowQuota, 50],
  ])('has a %s that refuses what is over its limit', async (_name, Quota, allowed) => {
    const used = await simulate(1, async () => {
      const api = new LimitedApi({ quota: new Quota({ limit: 10, interval: 1000 }), latency: 20 });
      await backlog({ workers: 5, until: 5000 }, () => api.request());
      return api.used();
    });
    expect(used).toBe(allowed);
  });
});
