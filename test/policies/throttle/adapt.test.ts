import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Bulkhead, configure, controls, Retry, snapshot, Throttle } from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../../support/time.js';
import { byKey, byWeight, guarded, httpError, times } from '../limits.js';

const HOUR = 3_600_000;
const all = (calls) => settle(Promise.allSettled(calls));

/** A job's result is its id, so this makes a job that answers with the headers. */
const answer = (headers, job = {}) => ({ id: { headers }, ...job });
const window = (remaining, seconds, limit = 100) => ({
  'ratelimit-limit': `${limit}`,
  'ratelimit-remaining': `${remaining}`,
  'ratelimit-reset': `${seconds}`,
});
const bucket = (name, remaining, limit, reset) => ({
  [`x-ratelimit-limit-${name}`]: `${limit}`,
  [`x-ratelimit-remaining-${name}`]: `${remaining}`,
  [`x-ratelimit-reset-${name}`]: reset,
});
const refusal = (headers) => Object.assign(new Error('HTTP 429'), { status: 429, headers });

beforeEach(useFakeTime);

describe('adapt, with headers', () => {
  it('is off by default', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100 }));
    await call(answer(window(0, 3600)));
    await call();
    expect(starts).toEqual([0, 0]);
    expect(snapshot().queues[0]).not.toHaveProperty('limit');
  });

  it('waits for a reset past the longest pause, and then sends one call ahead', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    await all([call({ fails: refusal(window(0, 3600)) })]);
    await all(times(3, (index) => call(answer(window(99 - index, 3600), { takes: 20 }))));
    expect(starts).toEqual([0, HOUR, HOUR + 20, HOUR + 20]);
  });

  it("still lets maxRetryAfter end a call's retries", async () => {
    const { call, starts } = guarded(Retry({ maxRetryAfter: '1m' }), Throttle({ limit: 100, adapt: true }));
    await expect(settle(call({ fails: refusal(window(0, 3600)) }))).rejects.toMatchObject({ status: 429 });
    expect(starts).toEqual([0]);
  });

  it('counts the calls in flight, and uses the reserve one call at a time', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    await call(answer(window(4, 60, 20)));
    await all([3, 2, 1, 0, 19].map((left) => call(answer(window(left, 60, 20), { takes: 10 }))));
    expect(starts).toEqual([0, 0, 0, 10, 20, 60_000]);
  });

  it('does not believe an answer that a later one has overtaken', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    await all([call(answer(window(50, 60), { takes: 30 })), call(answer(window(0, 60), { takes: 10 }))]);
    await settle(call());
    expect(starts[2]).toBe(60_010);
  });

  it('waits for a bucket to refill, not for it to be full', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    await call(answer(bucket('requests', 0, 60, '1m0s')));
    await settle(call());
    // One call, and a reserve of six.
    expect(starts).toEqual([0, 7000]);
  });

  it('follows the tightest limit on requests, and counts calls in it whatever they weigh', async () => {
    const { call, starts } = guarded(Throttle({ limit: 10_000, weight: 500, adapt: true }));
    await call(answer({ ...bucket('requests', 50, 60, '10s'), ...bucket('tokens', 0, 1000, '1m0s') }));
    await all(times(2, () => call(answer({ ratelimit: '"burst";r=9;t=1, "daily";r=0;t=500' }))));
    await settle(call());
    expect(starts).toEqual([0, 0, 0, 500_000]);
  });

  it('matches limits by name, in any spelling', async () => {
    const limits = { requests: { limit: 100 }, inputTokens: { limit: 10_000, weight: byWeight } };
    const { call, starts } = guarded(Throttle({ limits, adapt: true }));
    const headers = { ...bucket('input-tokens', 100, 1000, '9s'), ...bucket('images', 0, 5, '1h0m0s') };
    await call(answer(headers, { weight: 1 }));
    expect(snapshot().queues[0]!.limits).toEqual({ requests: 100, inputTokens: 100 });
    await settle(call({ weight: 300 }));
    expect(starts).toEqual([0, 3000]);
  });

  it('keeps keys apart, and evicts none that waits for a reset', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true, key: byKey }));
    await call(answer(window(0, 3600), { key: 'spent' }));
    await advance(HOUR / 2);
    await all([call({ key: 'spent' }), call({ key: 'other' })]);
    expect(starts).toEqual([0, HOUR / 2, HOUR]);
  });

  it('is not blocked for good by a call that hangs', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    void call({ until: new Promise(() => {}) });
    await call(answer(window(0, 1)));
    await settle(call());
    expect(starts[2]).toBeLessThanOrEqual(121_000);
  });

  it('probes at the reset, though the answer to an earlier call never comes', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    watch(call({ until: new Promise(() => {}) }));
    await call(answer(window(0, 2)));
    await settle(call());
    expect(starts[2]).toBe(2000);
  });

  it('forgets a limit that the server no longer states', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }));
    await call(answer(window(0, 1)));
    await all(times(4, () => call({ takes: 10 })));
    expect(starts).toEqual([0, 1000, 1010, 1010, 1010]);
  });

  it('forgets what it has learned at reset()', async () => {
    class Api {
      @Throttle({ limit: 100, adapt: true })
      async get() {
        return { headers: window(0, 3600) };
      }
    }
    const api = new Api();
    await api.get();
    const waiting = watch(api.get());
    controls(api, 'get').reset();
    await advance();
    expect(waiting.status).toBe('fulfilled');
  });

  const NONSENSE = ['-1', '0', 'NaN', 'soon', '1e308', '9'.repeat(30), '99999999999', '1000000000', ''];
  it.each(NONSENSE)('neither stops nor passes its ceiling when headers say %j', async (text) => {
    const forms = [window(text, text, text as any), window(0, text), bucket('requests', 0, text, text)];
    for (const headers of forms) {
      const { call, starts } = guarded(Throttle({ limit: 5, adapt: true }));
      await call(answer(headers));
      await all(times(20, () => call()));
      expect(starts.at(-1)! - starts[0]!).toBeLessThan(70_000);
      starts.slice(5).forEach((start, index) => expect(start - starts[index]!).toBeGreaterThanOrEqual(1000));
    }
  });

  it('holds back the calls that already wait in a bulkhead below', async () => {
    const { call, starts } = guarded(Throttle({ limit: 100, adapt: true }), Bulkhead(1));
    await all([2, 1, 0, 4, 3].map((left) => call(answer(window(left, 60, 5), { takes: 10 }))));
    expect(starts.map((start) => start >= 60_000)).toEqual([false, false, false, true, true]);
  });
});

describe('adapt, as a function', () => {
  const points = { limit: 1000, remaining: 100, resetMs: 9000, refills: 'steadily' } as const;

  it.each([
    ['at once', (limits) => limits],
    ['later', async (limits) => limits],
  ])("reads other forms %s, in the unit of the calls' weights", async (_name, adapt) => {
    const { call, starts } = guarded(Throttle({ limit: 10_000, weight: byWeight, adapt }));
    await settle(call({ weight: 1, id: [{ name: 'points', ...points }] }));
    await settle(call({ weight: 300 }));
    expect(starts).toEqual([0, 3000]);
  });

  it.each([
    [() => undefined, 0],
    [() => JSON.parse('{'), 1],
    [() => 'many', 1],
  ])('falls back on the headers for %s', async (adapt, logged) => {
    const error = jest.fn();
    configure({ logger: { error } });
    const { call, starts } = guarded(Throttle({ limit: 100, adapt }));
    await call(answer(window(0, 5)));
    expect(error).toHaveBeenCalledTimes(logged);
    await settle(call());
    expect(starts).toEqual([0, 5000]);
  });

  it('ignores entries that make no sense', async () => {
    const adapt = () =>
      [null, {}, { remaining: NaN }, { remaining: -5 }, { remaining: 0, resetMs: Infinity }] as any;
    const { call, starts } = guarded(Throttle({ limit: 100, adapt }));
    await call();
    await settle(call());
    expect(starts[1]).toBeLessThan(1000);
  });
});

describe('adapt, with a bare 429', () => {
  async function afterTraffic(last) {
    const throttled = guarded(Throttle({ limit: 1000, adapt: true }));
    for (let calls = 0; calls < 50; calls++) await settle(throttled.call({ takes: 20 }));
    await all([throttled.call(last)]);
    return throttled;
  }
  const limitInForce = () => snapshot().queues[0]!.limit;

  it.each([
    ['thrown', { fails: httpError(429) }],
    ['returned', { id: new Response(null, { status: 429 }) }],
  ])('slows to below the rate that was accepted, and speeds up again: %s', async (_name, last) => {
    const { call, starts } = await afterTraffic(last);
    expect(limitInForce()).toBe(45);
    await all(times(10, () => call()));
    // One measurement may be too low, so the pace goes on from a tenth above the 50 a second that were accepted.
    expect(starts.at(-1)! - starts.at(-10)!).toBeGreaterThan(160);
    await advance(60_000);
    expect(limitInForce()).toBe(1000);
  });

  it('keeps near the known rate after a stray refusal that closely follows another', async () => {
    const { call } = await afterTraffic({ fails: httpError(429) });
    await settle(call({ takes: 100 }));
    // Measured alone, the time since the last refusal would give a rate below 10 a second.
    await all([call({ fails: httpError(429), takes: 100 })]);
    await settle(call());
    expect(limitInForce()).toBeGreaterThan(35);
    expect(limitInForce()).toBeLessThan(50);
  });

  it.each([{ fails: httpError(500) }, { fails: httpError(404) }, { id: { status: 429 } }])(
    'does not slow down for %j',
    async (last) => {
      await afterTraffic(last);
      expect(limitInForce()).toBe(1000);
    },
  );

  it('pauses for the Retry-After of a response that is returned', async () => {
    const response = new Response(null, { status: 429, headers: { 'retry-after': '7' } });
    const { call, starts } = await afterTraffic({ id: response });
    await settle(call());
    expect(starts.at(-1)).toBe(8000);
  });

  it('tries at least once a minute through a long spell of refusals, and recovers', async () => {
    const { call, starts } = await afterTraffic({});
    while (performance.now() < HOUR) await all([call({ fails: httpError(429), takes: 20 })]);
    expect(starts.length).toBeLessThan(150);
    expect(starts.at(-1)! - starts.at(-2)!).toBeLessThanOrEqual(60_001);
    await settle(call());
    await advance(120_000);
    expect(limitInForce()).toBe(1000);
  });

  it("does not take a throttle's refusal further in for the server's", async () => {
    const { call } = guarded(Throttle({ limit: 1000, adapt: true }), Throttle({ mode: 'reject' }));
    await all(times(3, () => call()));
    expect(snapshot().queues.find((queue) => 'limit' in queue)!.limit).toBe(1000);
  });
});
