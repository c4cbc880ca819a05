import { AsyncLocalStorage } from 'node:async_hooks';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, controls, Signal, Throttle, ThrottledError, wrap } from 'resistor-kit';
import { advance, liveTimers, settle, useFakeTime, watch } from '../../support/time.js';
import { byKey, byWeight, guarded, httpError, times } from '../limits.js';

beforeEach(useFakeTime);

describe("mode 'drop'", () => {
  it("answers a call over the limit with the latest run's result, running or ended", async () => {
    const { call, ran } = guarded(Throttle({ mode: 'drop', limit: 2 }));
    expect(await settle(Promise.all(times(3, (id) => call({ id, takes: 10 }))))).toEqual([0, 1, 1]);
    expect(await call({ id: 3 })).toBe(1);
    await advance(990);
    expect(await call({ id: 4 })).toBe(4);
    expect(ran).toEqual([0, 1, 4]);
  });

  it("answers with the latest run's failure, and heeds its Retry-After", async () => {
    const { call } = guarded(Throttle({ mode: 'drop' }));
    const fails = httpError(429, '5');
    await expect(call({ fails })).rejects.toBe(fails);
    await advance(4999);
    await expect(call()).rejects.toBe(fails);
    await advance(1);
    expect(await call({ id: 'again' })).toBe('again');
  });

  it('heeds the Retry-After of a run that outlasted its window', async () => {
    const { call, starts } = guarded(Throttle({ mode: 'drop', key: byKey }));
    await settle(Promise.allSettled([call({ key: 'a', takes: 12_000, fails: httpError(429, '20') })]));
    await expect(call({ key: 'a' })).rejects.toThrow('HTTP 429');
    expect(starts).toEqual([0]);
  });

  it('takes no Retry-After from a result', async () => {
    const { call, starts } = guarded(Throttle({ mode: 'drop' }));
    await call({ id: httpError(429, '5') });
    await advance(1000);
    await call();
    expect(starts).toEqual([0, 1000]);
  });

  it('shares no result between instances or keys', async () => {
    class Prices {
      @Throttle({ mode: 'drop', key: (currency: string) => currency })
      async get(_currency: string, id: number) {
        return id;
      }
    }
    const [one, other] = [new Prices(), new Prices()];
    expect(
      await Promise.all([one.get('EUR', 1), one.get('USD', 2), other.get('EUR', 3), one.get('EUR', 4)]),
    ).toEqual([1, 2, 3, 1]);
  });

  it('goes on for the others when the caller that started the run aborts', async () => {
    const { call } = guarded(Signal(1), Throttle({ mode: 'drop' }));
    const controller = new AbortController();
    const first = watch(call({ id: 1, takes: 10 }, controller.signal));
    const second = call({ id: 2 });
    controller.abort('gone');
    expect(await settle(second)).toBe(1);
    expect(first).toMatchObject({ error: 'gone', at: 0 });
  });

  it('refuses when the latest run was given up by all its callers', async () => {
    const { call } = guarded(Signal(1), Throttle({ mode: 'drop' }));
    const controller = new AbortController();
    watch(call({ takes: 10 }, controller.signal));
    controller.abort();
    await advance(10);
    const error = await call().catch((error) => error);
    expect(error).toBeInstanceOf(ThrottledError);
    expect(error).toMatchObject({ retryAfterMs: 990 });
  });
});

describe('trailing', () => {
  const trailing = (options = {}) => Throttle({ mode: 'drop', trailing: true, ...options });

  it('runs the last dropped call once there is room, and later calls get its result', async () => {
    const { call, starts, ran } = guarded(trailing());
    expect(await Promise.all(times(3, (id) => call({ id })))).toEqual([0, 0, 0]);
    expect([controls(call).pending, liveTimers()]).toEqual([1, [1000]]);
    await advance(1000);
    expect(controls(call).pending).toBe(0);
    expect(await call({ id: 3 })).toBe(2);
    await advance(5000);
    expect([starts, ran]).toEqual([
      [0, 1000, 2000],
      [0, 2, 3],
    ]);
  });

  it("runs it in its own caller's context", async () => {
    const tenant = new AsyncLocalStorage();
    const seen: unknown[] = [];
    const save = wrap(async () => seen.push(tenant.getStore()), trailing());
    await Promise.all(['a', 'b', 'c'].map((name) => tenant.run(name, save)));
    await advance(1000);
    expect(seen).toEqual(['a', 'c']);
  });

  it('never runs an older call after a newer one', async () => {
    const { call, ran } = guarded(trailing({ limit: 3, weight: byWeight }));
    await Promise.all([2, 2, 1].map((weight, id) => call({ id, weight })));
    await advance(5000);
    expect(ran).toEqual([0, 2]);
  });

  it('runs a lighter call as soon as it fits', async () => {
    const { call, starts } = guarded(trailing({ limit: 2, weight: byWeight }));
    await call({ weight: 1 });
    await advance(500);
    await Promise.all([1, 2, 1].map((weight) => call({ weight })));
    await advance(5000);
    expect(starts).toEqual([0, 500, 1000]);
  });

  it('waits out a Retry-After that came in the meantime', async () => {
    const { call, starts } = guarded(trailing());
    await settle(Promise.allSettled([call({ takes: 10, fails: httpError(429, '3') }), call()]));
    await advance(5000);
    expect(starts).toEqual([0, 3010]);
  });

  it('does not run a call whose caller has aborted', async () => {
    const { call, ran } = guarded(Signal(1), trailing());
    const controller = new AbortController();
    watch(call({ id: 'first', takes: 100 }));
    watch(call({ id: 'aborted' }, controller.signal));
    controller.abort();
    await advance(5000);
    expect([ran, controls(call).pending]).toEqual([['first'], 0]);
  });

  it('keeps its key until it has run and ended, and the key is then evicted', async () => {
    configure({ logger: false });
    const { call, ran } = guarded(trailing({ key: byKey }));
    await Promise.all([
      call({ key: 'a', id: 1 }),
      call({ key: 'a', id: 2, takes: 12_000, fails: httpError(429, '3') }),
    ]);
    await advance(13_000);
    await expect(call({ key: 'a', id: 3 })).rejects.toThrow('HTTP 429');
    await advance(20_000);
    expect([ran, jest.getTimerCount()]).toEqual([[1, 2, 3], 0]);
  });

  it('has nothing to run at a reset() when no call was dropped', async () => {
    const { call, ran } = guarded(trailing());
    await call({ id: 1 });
    controls(call).reset();
    await call({ id: 2 });
    expect(ran).toEqual([1, 2]);
  });

  it('logs its failure, which has no caller', async () => {
    const logger = { error: jest.fn() };
    configure({ logger });
    const { call } = guarded(trailing());
    await Promise.all([call(), call({ fails: new Error('disk full') })]);
    await advance(1000);
    expect(logger.error.mock.calls).toEqual([['The trailing call of work failed: disk full']]);
  });

  it.each([
    ['cancel', [0]],
    ['reset', [0, 0]],
  ])('answers to %s()', async (control, expected) => {
    const { call, starts } = guarded(trailing());
    await Promise.all([call(), call()]);
    controls(call)[control]();
    expect(liveTimers()).toEqual([]);
    await advance(5000);
    expect(starts).toEqual(expected);
  });
});
