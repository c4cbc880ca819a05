import { describe, expect, it, jest } from '@jest/globals';
import { Bulkhead, configure, controls, OptionsError, Throttle, updatePolicy, wrap } from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, useRealTime, watch } from '../../support/time.js';
import { byWeight, guarded, times } from '../limits.js';

const all = (calls) => settle(Promise.allSettled(calls));

describe('burst', () => {
  it('starts full, and then refills at the rate', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ limit: 10, burst: 3 }));
    await all(times(5, () => call()));
    await advance(10_000);
    await all(times(4, () => call()));
    expect(starts).toEqual([0, 0, 0, 100, 200, 10_200, 10_200, 10_200, 10_300]);
  });

  it('may exceed the limit, and so may a weight', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ limit: 2, burst: '10', weight: byWeight }));
    await all([call({ weight: 10 }), call({ weight: 4 })]);
    expect(starts).toEqual([0, 2000]);
    await expect(call({ weight: 11 })).rejects.toThrow("weight's result must be a number from 0 to 10");
  });

  it.each([300, 5000])('of 1 keeps a rate of %d, whose gap is no whole millisecond', async (limit) => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ limit, burst: 1 }));
    await all(times(limit / 10 + 1, () => call()));
    expect(starts.at(-1)).toBeGreaterThanOrEqual(100);
    expect(starts.at(-1)).toBeLessThanOrEqual(101);
  });

  it('tells a rejected call when there is room', async () => {
    useFakeTime();
    const { call } = guarded(Throttle({ limit: 4, burst: 1, mode: 'reject' }));
    await call();
    await advance(50);
    await expect(call()).rejects.toMatchObject({ code: 'THROTTLED', retryAfterMs: 200 });
  });

  it('does not refill while its calls wait in a bulkhead', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ limit: 10, burst: 2 }), Bulkhead(1));
    await all([call({ takes: 5000 }), ...times(4, () => call())]);
    expect(starts).toEqual([0, 5000, 5000, 5100, 5200]);
  });
});

describe('limits', () => {
  const limits = { requests: { limit: 2 }, tokens: { limit: 100, interval: '10s', weight: byWeight } };

  it('starts a call when every limit has room', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ limits }));
    await all([10, 10, 10, 80].map((weight) => call({ weight })));
    expect(starts).toEqual([0, 0, 1000, 10_000]);
  });

  it('takes from none if one has no room', async () => {
    useFakeTime();
    const { call } = guarded(Throttle({ limits, mode: 'reject' }));
    const ends = await all([90, 20, 20, 10].map((weight) => call({ weight })));
    expect(ends.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'rejected', 'fulfilled']);
  });

  it('merges layers by name, so that methods share limits and weigh for themselves', async () => {
    useFakeTime();
    configure({ policies: { model: { throttle: { limits: { tokens: { limit: 10 } } } } } });
    const heavy = guarded(Throttle({ policy: 'model', limits: { tokens: { weight: 10 } } }));
    const light = guarded(Throttle({ policy: 'model' }));
    await all([heavy.call(), light.call()]);
    expect(light.starts).toEqual([1000]);
  });

  it('gives way, among the defaults, to a throttle with a limit of its own', async () => {
    useFakeTime();
    configure({ defaults: { throttle: { limits: { requests: { limit: 1 } } } } });
    const { call, starts } = guarded(Throttle({ limit: 2 }));
    await all(times(2, () => call()));
    expect(starts).toEqual([0, 0]);
  });

  it.each([NaN, -1, undefined, 'many', 101])('fails only the call that weighs %s', async (weight) => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ limits }));
    await expect(call({ weight } as any)).rejects.toThrow("limits.tokens.weight's result must be a number");
    await all([call({ weight: 50 }), call({ weight: 50 })]);
    expect(starts).toEqual([0, 0]);
  });

  it.each([
    [{ limits, limit: 5 }, 'throttle.limit has no effect beside limits'],
    [{ limits: {} }, 'throttle.limits is empty'],
    [{ limits: [] }, 'throttle.limits must be an object'],
    [{ limits: { '': { limit: 1 } } }, 'a name must be text that is not empty'],
    [{ limits: { tokens: { interval: 5 } } }, 'throttle.limits.tokens.limit is missing'],
    [{ limits: { tokens: { limit: 5, brust: 1 } } }, 'did you mean "burst"?'],
    [{ burst: 0 }, 'throttle.burst must be a whole number'],
    [{ adapt: 'yes' }, 'throttle.adapt must be true or false'],
    [{ actualWeight: 5 }, 'throttle.actualWeight must be a function'],
    [{ mode: 'reject', fairBy: () => 1 }, "throttle.fairBy has no effect with mode 'reject'"],
  ])('refuses %j', async (options, message) => {
    const attempt = async () => guarded(Throttle(options as any)).call();
    await expect(attempt()).rejects.toThrow(OptionsError);
    await expect(attempt()).rejects.toThrow(message);
  });
});

describe('actualWeight', () => {
  // A job's result is its id.
  const options = { limit: 100, weight: byWeight, actualWeight: (result) => result };

  it.each([undefined, 100])('starts a waiting call with what is given back (burst %s)', async (burst) => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ ...options, burst }));
    await all([call({ weight: 100, id: 20, takes: 30 }), call({ weight: 80, id: 80 })]);
    expect(starts).toEqual([0, 30]);
  });

  it.each([
    [undefined, 1000],
    [100, 2500],
  ])('makes later calls wait for what is owed (burst %s)', async (burst, start) => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ ...options, burst }));
    await call({ weight: 10, id: 300 });
    await settle(call({ weight: 50, id: 50 }));
    expect(starts).toEqual([0, start]);
  });

  it('gives nothing back for a start that has left the window', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle(options));
    await all([call({ weight: 100, id: 0, takes: 1500 }), ...times(2, () => call({ weight: 100, id: 100 }))]);
    expect(starts).toEqual([0, 1000, 2000]);
  });

  it('keeps the estimate of a failure', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ ...options, actualWeight: () => 0 }));
    await all([call({ weight: 100, fails: new Error('no') }), call({ weight: 1 })]);
    expect(starts).toEqual([0, 1000]);
  });

  it('gets the result, the arguments and the instance', async () => {
    const seen: unknown[] = [];
    class Model {
      @Throttle({
        actualWeight(...args) {
          return seen.push(this, ...args);
        },
      })
      async ask(prompt: string) {
        return prompt.length;
      }
    }
    const model = new Model();
    await model.ask('why');
    expect(seen).toEqual([model, 3, 'why']);
  });

  it('may be async, and does not hold up the caller', async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ ...options, actualWeight: () => sleep(40).then(() => 0) }));
    const [first] = times(2, () => watch(call({ weight: 100 })));
    await advance(100);
    expect([first!.at, starts]).toEqual([0, [0, 40]]);
  });

  it.each([
    () => NaN,
    () => -1,
    () => undefined,
    () => JSON.parse('{'),
    () => Promise.reject(new Error('no')),
  ])('logs a function that fails, and keeps the result and the estimate: %s', async (actualWeight) => {
    useFakeTime();
    const error = jest.fn();
    configure({ logger: { error } });
    const { call, starts } = guarded(Throttle({ ...options, actualWeight }));
    await expect(call({ weight: 100, id: 'paid' })).resolves.toBe('paid');
    await settle(call({ weight: 1 }));
    expect(starts).toEqual([0, 1000]);
    expect(error).toHaveBeenCalledWith(expect.stringContaining('throttle.actualWeight failed'));
  });

  it("reads a stream's last item, and keeps the estimate of one that is empty or left early", async () => {
    useFakeTime();
    const starts: number[] = [];
    async function* count(items) {
      starts.push(performance.now());
      yield* items;
    }
    const stream = wrap(count, Throttle({ ...options, weight: 100 }));
    const read = async (items, leaves = false) => {
      for await (const item of stream(items)) if (leaves && item === 0) break;
    };
    for (const reading of [() => read([100, 0]), () => read([]), () => read([0, 0], true), () => read([0])]) {
      await settle(reading());
    }
    expect(starts).toEqual([0, 0, 1000, 2000]);
  });

  it("runs the trailing call of mode 'drop' as soon as there is room", async () => {
    useFakeTime();
    const { call, starts } = guarded(Throttle({ ...options, mode: 'drop', trailing: true }));
    await all([call({ weight: 100, id: 0, takes: 30 }), call({ weight: 100, id: 0 })]);
    expect(starts).toEqual([0, 30]);
  });
});

describe('a throttle under updatePolicy', () => {
  function named(throttle) {
    useFakeTime();
    configure({ policies: { api: { throttle } } });
    return guarded(Throttle({ policy: 'api' }));
  }

  it.each([
    ['a higher limit', { limit: 3 }, [0, 0, 100, 1000]],
    ['a lower limit', { limit: 1 }, [0, 0, 1000, 2000]],
    ['a shorter interval', { interval: 300 }, [0, 0, 300, 300]],
    ['a bucket', { burst: 3 }, [0, 0, 100, 600]],
    ['adapt', { adapt: true }, [0, 0, 1000, 1000]],
  ])('keeps its queue and usage with %s', async (_name, throttle, expected) => {
    const { call, starts } = named({ limit: 2 });
    const calls = times(4, () => call());
    await advance(100);
    updatePolicy('api', { throttle });
    await all(calls);
    expect(starts).toEqual(expected);
  });

  it('lets a queued call that is now too heavy start alone', async () => {
    const { call, starts } = named({ limit: 10, burst: 10, weight: byWeight });
    const calls = [call({ weight: 10 }), call({ weight: 10 })];
    updatePolicy('api', { throttle: { burst: 5 } });
    await all(calls);
    expect(starts).toEqual([0, 1000]);
  });

  it('adds and removes limits by name while calls wait', async () => {
    const { call, starts } = named({ limits: { day: { limit: 1, interval: '1d' } } });
    const calls = times(3, () => call());
    updatePolicy('api', { throttle: { limits: { day: false, second: { limit: 1 } } } });
    await all(calls);
    expect(starts).toEqual([0, 0, 1000]);
  });
});

describe('a throttle whose clock is swapped', () => {
  it.each([{}, { burst: 1 }, { adapt: true }])('forgets the other clock: %j', async (options) => {
    class Api {
      @Throttle({ interval: '1h', mode: 'reject', ...options })
      async get() {}
    }
    const api = new Api();
    await api.get();
    useFakeTime();
    await api.get();
    await advance(24 * 3_600_000);
    await api.get();
    useRealTime();
    await api.get();
    await expect(api.get()).rejects.toMatchObject({ code: 'THROTTLED' });
    expect(controls(api, 'get').pending).toBe(0);
  });
});
