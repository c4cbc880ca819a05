import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, Retry, retry, TimeoutError, wrap, type RetryOptions } from 'resistor-kit';
import { errorWith, failureOf, fixRandom, flaky, hear, never } from '../../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../../support/time.js';

const DAY = 86_400_000;

beforeEach(useFakeTime);

describe('Retry-After', () => {
  async function waitsFor(header: string, options?: RetryOptions) {
    jest.setSystemTime(Date.UTC(2027, 0, 4, 12));
    const work = flaky(1, () => errorWith({ status: 429, headers: { 'retry-after': header } }));
    await settle(Promise.allSettled([retry(work, { delay: 100, jitter: 0, ...options })]));
    return work.waits();
  }

  it.each([
    ['2', 2000],
    ['1.5', 1500],
    ['60', 60_000],
    ['Mon, 04 Jan 2027 12:00:07 GMT', 7000],
    ['Monday, 04-Jan-27 12:00:07 GMT', 7000],
    ['Mon Jan  4 12:00:07 2027', 7000],
  ])('of %p is waited for', async (header, wait) => {
    expect(await waitsFor(header)).toEqual([wait]);
  });

  it.each(['-3', 'soon', '', '0.05'])('of %p leaves the backoff as it is', async (header) => {
    expect(await waitsFor(header)).toEqual([100]);
  });

  it('adds no wait for a date in the past', async () => {
    expect(await waitsFor('Mon, 04 Jan 2027 11:00:00 GMT', { delay: 0 })).toEqual([0]);
  });

  it('is not capped by maxDelay', async () => {
    expect(await waitsFor('2', { maxDelay: 100 })).toEqual([2000]);
  });

  it.each([
    [{ jitter: undefined }, 0, 10_000],
    [{ jitter: undefined }, 0.5, 11_000],
    [{ jitter: 'full' }, 0.75, 11_500],
    [{ jitter: 0.5 }, 0.5, 12_500],
    [{ jitter: 'none' }, 0.5, 10_000],
    [{ jitter: undefined, backoff: [100] }, 0.5, 10_000],
    [{ jitter: undefined, maxRetryAfter: '10s' }, 0.5, 11_000],
    [{ jitter: undefined, deadline: 10_100 }, 0.99, 10_049],
  ])('is a floor, above which %j and a random %d give %d', async (options, random, wait) => {
    fixRandom(random);
    expect(await waitsFor('10', options)).toEqual([wait]);
  });

  it('ends the retrying when it is longer than maxRetryAfter', async () => {
    expect(await waitsFor('61')).toEqual([]);
    expect(await waitsFor('2', { maxRetryAfter: '1s' })).toEqual([]);
    expect(await waitsFor('61', { maxRetryAfter: '2m' })).toEqual([61_000]);
  });

  it('ends the retrying when it would pass the deadline', async () => {
    expect(await waitsFor('2', { deadline: '1s' })).toEqual([]);
  });

  it('is read from a result too', async () => {
    const busy = () => new Response(null, { status: 503, headers: { 'Retry-After': '3' } });
    await settle(retry(busy, { attempts: 2, retryOnResult: [503], jitter: 'none' }));
    expect(performance.now()).toBe(3000);
  });
});

describe('timeout', () => {
  it('bounds each attempt, and gives the next a fresh signal', async () => {
    const signals: AbortSignal[] = [];
    const work = ({ attempt, signal }) => {
      signals.push(signal);
      return attempt === 1 ? never() : 'ok';
    };
    expect(await settle(retry(work, { timeout: '1s', backoff: [50] }))).toBe('ok');
    expect(performance.now()).toBe(1050);
    expect(signals.map(({ aborted }) => aborted)).toEqual([true, false]);
    expect(signals[0]!.reason).toBeInstanceOf(TimeoutError);
  });

  it('bounds every attempt of a method, with an event for each', async () => {
    const heard = hear('timeout');
    const error = await settle(failureOf(wrap(never, Retry({ timeout: 100, backoff: [10] }))()));
    expect(error).toMatchObject({ code: 'TIMEOUT', timeout: 100 });
    expect(performance.now()).toBe(320);
    expect(heard).toEqual(Array(3).fill({ type: 'timeout', name: 'never', timeout: 100 }));
  });

  it('ignores what an attempt gives after its time', async () => {
    const work = ({ attempt }) => sleep(attempt === 1 ? 120 : 90).then(() => attempt);
    expect(await settle(retry(work, { timeout: 100, delay: 0 }))).toBe(2);
  });
});

describe('deadline', () => {
  it('throws the last error in place of a wait that would reach it', async () => {
    const heard = hear('retry');
    const work = flaky();
    const call = watch(wrap(work, Retry({ attempts: 9, backoff: [100], deadline: 300 }))());
    await advance(200);
    expect(call).toEqual({ status: 'rejected', error: work.errors[2], at: 200 });
    expect(heard).toHaveLength(2);
  });

  it('aborts an attempt that is running, and starts no other', async () => {
    const heard = hear('timeout', 'rejected');
    const work = jest.fn(never);
    const error = await settle(failureOf(retry(work, { name: 'load', deadline: '1s', timeout: '5s' })));
    expect(error).toStrictEqual(new TimeoutError('load timed out after 1000 ms', { timeout: 1000 }));
    expect(work).toHaveBeenCalledTimes(1);
    expect(work.mock.calls[0]![0].signal.reason).toBe(error);
    expect(heard).toEqual([
      { type: 'timeout', name: 'load', timeout: 1000 },
      { type: 'rejected', name: 'load', attempts: 1, error, errors: [error] },
    ]);
  });

  it("bounds a method's first attempt too", async () => {
    const call = watch(wrap(never, Retry({ deadline: 100 }))());
    await advance(100);
    expect(call).toMatchObject({ error: expect.any(TimeoutError), at: 100 });
  });

  it('fires the signal of an attempt when the caller has given a signal too', async () => {
    const work = jest.fn(never);
    watch(retry(work, { deadline: 100, signal: new AbortController().signal }));
    await advance(100);
    expect(work.mock.calls[0]![0].signal.reason).toBeInstanceOf(TimeoutError);
  });

  it('counts the time that onRetry takes', async () => {
    const work = flaky();
    const failure = failureOf(retry(work, { backoff: [50], deadline: 100, onRetry: () => sleep(60) }));
    expect(await settle(failure)).toBe(work.errors[0]);
    expect(performance.now()).toBe(60);
  });

  it.each(['retryOn', 'onRetry'])('cuts off a %s that hangs', async (name) => {
    await expect(settle(retry(flaky(), { deadline: 900, [name]: never }))).rejects.toBeInstanceOf(
      TimeoutError,
    );
    expect(performance.now()).toBe(900);
  });

  it.each([undefined, new AbortController().signal])(
    'keeps the last error when it passes during onRejected, with the signal %p',
    async (signal) => {
      const work = flaky();
      const failure = failureOf(retry(work, { attempts: 1, deadline: 100, signal, onRejected: never }));
      expect(await settle(failure)).toBe(work.errors[0]);
    },
  );

  it('leaves no timer after a success', async () => {
    await retry(flaky(0), { deadline: '1h', timeout: '1h' });
    expect(jest.getTimerCount()).toBe(0);
  });
});

describe('startAfter', () => {
  it('waits before the first attempt alone', async () => {
    const work = flaky(1);
    await settle(wrap(work, Retry({ startAfter: '1s', backoff: [10] }))());
    expect(work.times).toEqual([1000, 1010]);
  });

  it('counts toward the deadline', async () => {
    const work = flaky(0);
    await expect(settle(retry(work, { startAfter: 200, deadline: 100 }))).rejects.toBeInstanceOf(
      TimeoutError,
    );
    expect(work.times).toEqual([]);
  });
});

describe('a wait', () => {
  it('of 30 days takes 30 days', async () => {
    const work = flaky(1);
    await settle(retry(work, { backoff: ['30d'] }));
    expect(work.waits()).toEqual([30 * DAY]);
  });

  it.each([3_600_000, -3_600_000])(
    'and a deadline ignore a jump of the wall clock by %i ms',
    async (jump) => {
      const work = flaky();
      const call = failureOf(retry(work, { attempts: 9, backoff: [100], deadline: 250 }));
      await advance(50);
      jest.setSystemTime(Date.now() + jump);
      await settle(call);
      expect(work.times).toEqual([0, 100, 200]);
    },
  );

  it('is zero under skipDelays, while the event still tells its length', async () => {
    configure({ skipDelays: true });
    const heard = hear('retry');
    const work = flaky(2, () => errorWith({ retryAfterMs: 5000 }));
    await retry(work, { startAfter: '1m' });
    expect(work.times).toEqual([0, 0, 0]);
    expect(heard.map(({ delay }) => delay)).toEqual([5000, 5000]);
  });
});
