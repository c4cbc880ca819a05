import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  Bulkhead,
  configure,
  controls,
  Signal,
  snapshot,
  Throttle,
  updatePolicy,
  UsePolicy,
  wrap,
} from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { byWeight, guarded, httpError, times } from '../policies/limits.js';
import { describeWithRedis } from '../support/redis.js';
import { clientOf, eventually, held, join, outcome, scriptsRun, useRedis } from './clients.js';

const shared = 'api';
const STEM = 'resistor-kit:v1:throttle:{api}';

describeWithRedis("a fleet's throttle", () => {
  const redis = useRedis();
  const anotherProcess = () => void join('ioredis', redis.server.url);
  beforeEach(anotherProcess);

  const throttle = (options) => Throttle({ interval: '1h', shared, ...options });
  const used = async (key = 'used') => Number(await redis.admin.get(`${STEM}:${key}`));

  /** How many of these calls a new process may start at once. */
  async function roomFor(count: number, options, job = {}) {
    anotherProcess();
    const { call, ran } = guarded(throttle({ mode: 'reject', ...options }));
    await Promise.allSettled(times(count, () => call(job)));
    return ran.length;
  }

  describe('after a deploy that shortens its interval', () => {
    it('obeys the new one at once, however much of the old one is used', async () => {
      expect(await roomFor(300, { limit: 36_000 })).toBe(300);
      anotherProcess();
      const { call, starts } = guarded(throttle({ limit: 5, interval: 200 }));
      const began = performance.now();
      await Promise.all(times(20, () => call()));
      expect(starts.at(-1)! - began).toBeGreaterThanOrEqual(3 * 200);
      expect(await used()).toBe(320);
    });

    it('still counts the recent starts of replicas with the old one', async () => {
      const short = { limit: 5, interval: '1m' };
      await roomFor(1, { limit: 100 });
      expect(await roomFor(1, short)).toBe(1);
      await roomFor(2, { limit: 100 });
      expect(await roomFor(9, short)).toBe(1);
    });

    it('does not count starts that are older than the new one', async () => {
      const now = Number((await redis.admin.time())[0]) * 1000;
      const minutes = (count: number) => now + count * 60_000;
      await redis.admin.rpush(
        `${STEM}:starts`,
        `${minutes(30)} 500`,
        `${minutes(55)} 500`,
        `${minutes(60)} 2`,
      );
      await redis.admin.set(`${STEM}:used`, 1002);
      expect(await roomFor(9, { limit: 5, interval: '1m' })).toBe(3);
    });
  });

  describe('with burst', () => {
    it('has one bucket, which may be larger than the limit', async () => {
      expect([await roomFor(4, { burst: 6 }), await roomFor(4, { burst: 6 })]).toEqual([4, 2]);
    });

    it('spaces calls evenly at 1', async () => {
      const { call, starts } = guarded(throttle({ limit: 20, interval: '1s', burst: 1 }));
      const began = performance.now();
      await Promise.all(times(8, () => call()));
      starts.forEach((start, index) => expect(start - began).toBeGreaterThanOrEqual(50 * index - 1));
    });

    it('counts, and is counted by, processes that have none', async () => {
      const [window, bucket] = [{ limit: 10 }, { limit: 10, burst: 10 }];
      const started = [await roomFor(3, window), await roomFor(2, bucket), await roomFor(2, window)];
      expect([...started, await roomFor(9, bucket), await roomFor(9, window)]).toEqual([3, 2, 2, 3, 0]);
    });
  });

  describe('with limits', () => {
    const limits = {
      requests: { limit: 3, interval: '1h' },
      'to}kens': { limit: 10, interval: '1h', burst: 10, weight: byWeight },
    };
    const options = { limits, interval: undefined };

    it('takes from all of them, or from none', async () => {
      expect(await roomFor(3, options, { weight: 4 })).toBe(2);
      expect([await used('limit:requests:used'), await used('limit:to%7Dkens:used')]).toEqual([2, 8]);
      expect(await roomFor(3, options, { weight: 0.5 })).toBe(1);
    });

    it('is reset as a whole', async () => {
      await roomFor(3, options, { weight: 4 });
      const { call } = guarded(throttle({ mode: 'reject', ...options }));
      controls(call).reset();
      expect(await outcome(call({ weight: 10 }))).toBe('ran');
    });
  });

  describe.each([
    ['window', {}],
    ['bucket', { burst: 100 }],
  ])('with actualWeight in a %s', (_kind, options) => {
    const sized = { limit: 100, ...options };

    it.each([
      ['gives back', 10, 90],
      ['owes', 70, 30],
    ])('%s the difference for the whole fleet', async (_what, actual, left) => {
      await guarded(throttle({ ...sized, weight: 40, actualWeight: () => actual })).call();
      await eventually(async () => (await used()) === actual);
      expect(await roomFor(100, sized)).toBe(left);
    });

    it('starts a waiting call on what is given back', async () => {
      const { call } = guarded(throttle({ ...sized, weight: 60, actualWeight: () => 1 }));
      expect(await Promise.all(times(5, () => outcome(call())))).toEqual(times(5, () => 'ran'));
    });
  });

  describe('with adapt', () => {
    const adaptive = { limit: 1000, interval: '1s', adapt: true };
    const stating = (remaining: number) => ({
      id: { headers: { ratelimit: `limit=1000, remaining=${remaining}, reset=3000` } },
    });

    it('holds every process to what the server told one of them, and shows that limit', async () => {
      await guarded(throttle(adaptive)).call(stating(0));
      await eventually(async () => (await scriptsRun(redis.admin)) >= 2);
      anotherProcess();
      const { call } = guarded(throttle({ ...adaptive, limit: 5000, mode: 'reject' }));
      expect((await call().catch((error) => error)).retryAfterMs).toBeGreaterThan(2_900_000);
      expect(snapshot().queues).toMatchObject([{ limit: 1000 }]);
      expect(await redis.admin.pttl(`${STEM}:adapt`)).toBeGreaterThan(2_900_000);
    });

    it('counts the calls that other processes have in flight', async () => {
      const { until, end } = held();
      const startedIn = async (name: string, callsOfEach: number[]) => {
        const options = { ...adaptive, mode: 'reject', shared: name };
        const scripts = await scriptsRun(redis.admin);
        await guarded(throttle(options)).call(stating(40));
        await eventually(async () => (await scriptsRun(redis.admin)) >= scripts + 2);
        let started = 0;
        for (const count of callsOfEach) {
          anotherProcess();
          const { call, ran } = guarded(throttle(options));
          void Promise.all(times(count, () => outcome(call({ until }))));
          await eventually(() => controls(call).pending === 0);
          started += ran.length;
        }
        return started;
      };
      const alone = await startedIn('alone', [60]);
      expect([alone > 3 && alone <= 40, await startedIn('fleet', [3, 60])]).toEqual([true, alone]);
      end();
    });

    it('slows every process down after a bare refusal', async () => {
      const { call } = guarded(throttle(adaptive));
      await outcome(call({ takes: 300, fails: httpError(429) }));
      await eventually(async () => (await scriptsRun(redis.admin)) >= 2);
      expect(await roomFor(100, adaptive)).toBeLessThanOrEqual(2);
    });
  });

  it('is not taken down by numbers that are huge', async () => {
    const headers = { ratelimit: 'limit=1e300, remaining=0, reset=99999999999999999999' };
    const stated = () => [{ name: 'requests', limit: 1e300, remaining: 1e299, resetMs: 1e300 }];
    for (const [key, options] of Object.entries({
      weight: { limit: Infinity, weight: Number.MAX_VALUE },
      owed: { limit: 9, burst: 9, actualWeight: () => Number.MAX_VALUE },
      headers: { limit: 9, adapt: true },
      stated: { limit: 9, adapt: stated },
    })) {
      const { call } = guarded(throttle({ ...options, shared: key, mode: 'reject' }));
      await call({ id: { headers } });
      for (let count = 0; count < 2; count++) {
        expect([key, (await call().catch((error) => error))?.cause]).toEqual([key, undefined]);
      }
    }
  });

  it('writes no key that does not expire', async () => {
    await roomFor(1, { limit: 9 });
    await roomFor(1, { limit: 9, interval: '1m', adapt: true });
    await roomFor(1, { limit: 9, burst: 9 });
    const keys = (await redis.admin.keys('*')).sort();
    const recent = ['mark', 'starts', 'used'].map((part) => `recent:60000:${part}`);
    expect(keys).toEqual(['adapt', 'bucket', ...recent, 'starts', 'used'].map((part) => `${STEM}:${part}`));
    for (const key of keys) expect([key, (await redis.admin.pttl(key)) > 0]).toEqual([key, true]);
  });

  it('gives back the room of a call that left while Redis was asked', async () => {
    const { call } = guarded(Signal(1), throttle({}));
    const controller = new AbortController();
    const aborted = outcome(call({}, controller.signal));
    await Promise.resolve();
    controller.abort(new Error('gone'));
    expect([await aborted, await outcome(call())]).toEqual(['gone', 'ran']);
  });

  it("orders each process's queue by priority and by turns", async () => {
    const order = { priority: (job) => job.weight ?? 0, fairBy: (job) => job.key ?? '' };
    const { call, ran } = guarded(throttle({ interval: 30, ...order }));
    await call({ id: 'first' });
    const jobs = [
      { id: 'a1', key: 'a' },
      { id: 'a2', key: 'a' },
      { id: 'b1', key: 'b' },
      { id: 'urgent', weight: 1 },
    ];
    await Promise.all(jobs.map((job) => call(job)));
    expect(ran).toEqual(['first', 'urgent', 'a1', 'b1', 'a2']);
  });

  it('takes new rules from updatePolicy, and keeps its queue and usage', async () => {
    const store = redisStore(clientOf('ioredis', redis.server.url), { whenDown: 'reject', timeout: '10s' });
    configure({ store, policies: { api: { throttle: { limit: 2, interval: '1h', shared } } } });
    const { call, ran } = guarded(UsePolicy('api'));
    const calls = times(7, () => call());
    await eventually(() => ran.length === 2);
    expect(() => updatePolicy('api', { throttle: { interval: '400d' } })).toThrow('at most 365 days');

    updatePolicy('api', { throttle: { limit: 3 } });
    await eventually(() => ran.length === 3);
    updatePolicy('api', { throttle: { burst: 5 } });
    await eventually(() => ran.length === 5);
    expect([await used(), controls(call).pending]).toEqual([5, 2]);
    updatePolicy('api', { throttle: { interval: 100 } });
    await Promise.all(calls);
  });

  describe('above a bulkhead', () => {
    it('keeps room in the fleet for the calls that wait there, and counts them from their start', async () => {
      const rules = { limit: 3, interval: 600 };
      const { call, ran } = guarded(throttle(rules), Bulkhead(1));
      const { until, end } = held();
      const calls = [call({ until }), call(), call()];
      await eventually(() => redis.admin.exists(`${STEM}:holds`));
      await sleep(300);
      const released = performance.now();
      end();
      await Promise.all(calls);
      await eventually(async () => !(await redis.admin.exists(`${STEM}:holds`)));

      anotherProcess();
      const other = guarded(throttle(rules));
      await Promise.all(times(2, () => other.call()));
      expect([ran.length, other.starts[1]! - released >= 600]).toEqual([3, true]);
    });

    it('starts no call that waits there while another process has been told to pause', async () => {
      const rules = { limit: 9 };
      const { call, ran } = guarded(throttle(rules), Bulkhead(1));
      const [first, second] = [held(), held()];
      const calls = [call(first), call(second), call()];
      await eventually(() => redis.admin.exists(`${STEM}:holds`));
      anotherProcess();
      await outcome(guarded(throttle(rules)).call({ fails: httpError(429, '2') }));
      const pausedAt = performance.now();
      await eventually(() => redis.admin.exists(`${STEM}:pause`));

      // This process hears of the pause when it reports its next start.
      const scripts = await scriptsRun(redis.admin);
      first.end();
      await eventually(async () => ran.length === 2 && (await scriptsRun(redis.admin)) > scripts);
      await sleep(50);
      second.end();
      await Promise.all(calls);
      expect(performance.now() - pausedAt).toBeGreaterThan(1500);
    });

    it('does not let one process that is stuck keep all room for good', async () => {
      const rules = { limit: 2, interval: 200 };
      const stuck = guarded(throttle(rules), Bulkhead(1));
      const { until, end } = held();
      const calls = times(3, () => stuck.call({ until }));
      await sleep(300);
      anotherProcess();
      expect(
        await outcome(wrap(async () => {}, throttle({ ...rules, weight: 2, queueTimeout: '10s' }))()),
      ).toBe('ran');
      end();
      await Promise.all(calls);
    });
  });
});
