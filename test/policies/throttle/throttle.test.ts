import { AsyncLocalStorage } from 'node:async_hooks';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import fc from 'fast-check';
import {
  CancelledError,
  CircuitOpenError,
  configure,
  controls,
  OptionsError,
  QueueFullError,
  Signal,
  snapshot,
  Throttle,
  ThrottledError,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, useFakeTime, watch } from '../../support/time.js';
import { byKey, byWeight, guarded, heard, httpError, times } from '../limits.js';

beforeEach(useFakeTime);

describe('the window', () => {
  it('lets one call a second through by default, in order', async () => {
    const { call, starts, ran } = guarded(Throttle());
    expect(await settle(Promise.all(times(3, (id) => call({ id }))))).toEqual([0, 1, 2]);
    expect([starts, ran]).toEqual([
      [0, 1000, 2000],
      [0, 1, 2],
    ]);
  });

  it('reads a bare duration as one call in that time, whatever limit the defaults have', async () => {
    configure({ defaults: { throttle: { limit: 5 } } });
    const { call, starts } = guarded(Throttle('500ms'));
    await settle(Promise.all([call(), call()]));
    expect(starts).toEqual([0, 500]);
  });

  it('slides, so that a burst cannot straddle two fixed windows', async () => {
    const { call, starts } = guarded(Throttle({ limit: '2', interval: '1s' }));
    await call();
    await advance(900);
    await settle(Promise.all(times(4, () => call())));
    expect(starts).toEqual([0, 900, 1000, 1900, 2000]);
  });

  it('starts each call at the first moment that order and the limit allow', async () => {
    const arrivals = fc.array(fc.record({ gap: fc.nat(60), weight: fc.integer({ min: 1, max: 5 }) }), {
      maxLength: 25,
    });
    const property = fc.asyncProperty(arrivals, async (jobs) => {
      const { call, starts } = guarded(Throttle({ limit: 5, interval: 100, weight: byWeight }));
      const expected: number[] = [];
      const calls: Promise<unknown>[] = [];
      const usedAt = (time) =>
        expected.reduce((sum, start, index) => sum + (start > time - 100 ? jobs[index]!.weight : 0), 0);
      for (const { gap, weight } of jobs) {
        await advance(gap);
        let time = Math.max(performance.now(), expected.at(-1) ?? 0);
        while (usedAt(time) + weight > 5) time++;
        expected.push(time);
        calls.push(call({ weight }));
      }
      await settle(Promise.all(calls));
      expect(starts).toEqual(expected);
    });
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it('frees the room of all the calls that started in one millisecond', async () => {
    const { call, starts } = guarded(Throttle({ limit: 5, interval: 100 }));
    for (const count of [3, 1, 1]) {
      await Promise.all(times(count, () => call()));
      await advance(10);
    }
    await settle(Promise.all(times(4, () => call())));
    expect(starts.slice(5)).toEqual([100, 100, 100, 110]);
  });

  it('waits out an interval of 30 days', async () => {
    const { call, starts } = guarded(Throttle('30d'));
    await settle(Promise.all([call(), call()]));
    expect(starts).toEqual([0, 30 * 86_400_000]);
  });

  it('takes no notice of the wall clock', async () => {
    const { call, starts } = guarded(Throttle());
    await call();
    jest.setSystemTime(Date.now() + 3_600_000);
    await settle(call());
    expect(starts).toEqual([0, 1000]);
  });

  it('holds one timer for the whole queue, and none when it is empty', async () => {
    const { call } = guarded(Throttle());
    const all = Promise.all(times(50, () => call()));
    expect(liveTimers()).toEqual([1000]);
    await settle(all);
    expect(liveTimers()).toEqual([]);
  });

  it('reports how long each held call waited', async () => {
    const seen = heard('throttled');
    const { call } = guarded(Throttle());
    await call();
    await advance(300);
    await settle(call());
    expect(seen).toEqual([{ type: 'throttled', name: 'work', waited: 700 }]);
  });
});

describe('weight', () => {
  it('counts a fixed weight', async () => {
    const { call, starts } = guarded(Throttle({ limit: 5, weight: '2' }));
    await settle(Promise.all(times(3, () => call())));
    expect(starts).toEqual([0, 0, 1000]);
  });

  it('fits fractions that add up to the limit', async () => {
    const { call, starts } = guarded(Throttle({ weight: 0.05 }));
    await settle(Promise.all(times(21, () => call())));
    expect(starts).toEqual([...times(20, () => 0), 1000]);
  });

  it('calls weight and key with the instance as this', async () => {
    class Model {
      cost = 2;
      @Throttle({
        limit: 2,
        mode: 'reject',
        weight(this: Model) {
          return this.cost;
        },
        key(this: Model) {
          return this.cost;
        },
      })
      async ask() {}
    }
    await new Model().ask();
    await expect(new Model().ask()).rejects.toThrow(ThrottledError);
    expect(snapshot().queues).toEqual([{ name: 'Model.ask', key: 2, kind: 'throttle', waiting: 0 }]);
  });

  it.each([6, -1, NaN])('refuses a call of weight %d, and lets the next through', async (weight) => {
    const { call, ran } = guarded(Throttle({ limit: 5, weight: byWeight }));
    await expect(call({ weight })).rejects.toThrow(
      `work: throttle.weight's result must be a number from 0 to 5, got ${weight}`,
    );
    await call({ id: 'next', weight: 5 });
    expect(ran).toEqual(['next']);
  });
});

describe('refusing', () => {
  it("throws ThrottledError with the time to come back in mode 'reject', and uses no room for it", async () => {
    const seen = heard('refused');
    const { call, starts } = guarded(Throttle({ mode: 'reject' }));
    await call();
    await advance(400);
    const error = await call().catch((error) => error);
    expect(error).toBeInstanceOf(ThrottledError);
    expect(error).toMatchObject({
      code: 'THROTTLED',
      message: 'work is over its rate limit',
      retryAfterMs: 600,
    });
    expect(seen).toEqual([{ type: 'refused', name: 'work', error }]);
    await advance(600);
    await call();
    expect(starts).toEqual([0, 1000]);
  });

  it('refuses the call after maxQueue', async () => {
    const { call, ran } = guarded(Throttle({ maxQueue: 1 }));
    const [, , third] = times(3, (id) => watch(call({ id })));
    await advance(1000);
    expect(third).toMatchObject({
      at: 0,
      error: new QueueFullError('work: the queue is full, with a maxQueue of 1'),
    });
    expect(ran).toEqual([0, 1]);
  });

  it('refuses each call once it has waited for queueTimeout', async () => {
    const { call, ran } = guarded(Throttle({ queueTimeout: 300 }));
    await call({ id: 'first' });
    const early = watch(call());
    await advance(100);
    const late = watch(call());
    await advance(2000);
    expect(early).toMatchObject({ at: 300, error: { code: 'THROTTLED', retryAfterMs: 700 } });
    expect(late).toMatchObject({ at: 400, error: { code: 'THROTTLED', retryAfterMs: 600 } });
    expect(ran).toEqual(['first']);
  });

  it('starts a call whose room comes just as its time runs out', async () => {
    const { call, starts } = guarded(Throttle({ queueTimeout: 1000 }));
    await settle(Promise.all([call(), call()]));
    expect(starts).toEqual([0, 1000]);
  });

  it('queues nothing with a queueTimeout of 0', async () => {
    const { call } = guarded(Throttle({ queueTimeout: 0 }));
    await call();
    await expect(call()).rejects.toThrow(ThrottledError);
  });
});

describe('Retry-After', () => {
  it.each([
    ['5', 5000],
    ['3600', 60_000],
    ['soon', 0],
  ])('of %s pauses that key for %d ms', async (header, pause) => {
    const { call, starts } = guarded(Throttle({ limit: 10, key: byKey }));
    const fails = httpError(429, header);
    await expect(call({ key: 'a', fails })).rejects.toBe(fails);
    await call({ key: 'b' });
    await settle(call({ key: 'a' }));
    expect(starts).toEqual([0, 0, pause]);
  });

  it('holds back calls that already wait, and is not cut short by a later, shorter one', async () => {
    const { call, starts } = guarded(Throttle({ limit: 2 }));
    watch(call({ takes: 10, fails: httpError(429, '5') }));
    watch(call({ takes: 20, fails: httpError(429, '2') }));
    await settle(call());
    expect(starts).toEqual([0, 0, 5010]);
  });

  it('is heard from a call that had to wait', async () => {
    const { call, starts } = guarded(Throttle());
    await settle(Promise.allSettled([call(), call({ fails: httpError(503, '3') }), call()]));
    expect(starts).toEqual([0, 1000, 4000]);
  });

  it('is not read from a refusal of our own', async () => {
    const { call, starts } = guarded(Throttle({ limit: 2 }));
    await call({ fails: new CircuitOpenError('open', { retryAfterMs: 5000 }) }).catch(() => {});
    await settle(call());
    expect(starts).toEqual([0, 0]);
  });

  it('reaches a key whose window emptied while the call ran', async () => {
    const { call, starts } = guarded(Throttle({ key: byKey }));
    await settle(Promise.allSettled([call({ key: 'a', takes: 12_000, fails: httpError(429, '20') })]));
    await advance(10_000);
    await settle(call({ key: 'a' }));
    expect(starts).toEqual([0, 32_000]);
  });
});

describe('cancelling', () => {
  it('lets aborted calls leave at once, and they use no room', async () => {
    const { call, starts, ran } = guarded(Signal(1), Throttle());
    const controller = new AbortController();
    await call({ id: 'first' });
    const aborted = times(3, () => watch(call({}, controller.signal)));
    const last = call({ id: 'last' });
    await advance(10);
    controller.abort('gone');
    await settle(last);
    expect(aborted).toEqual(times(3, () => ({ status: 'rejected', error: 'gone', at: 10 })));
    expect([starts, ran]).toEqual([
      [0, 1000],
      ['first', 'last'],
    ]);
  });

  it('starts a light call as soon as the heavy one ahead of it leaves', async () => {
    const { call, starts } = guarded(Signal(1), Throttle({ limit: 3, weight: byWeight }));
    const controller = new AbortController();
    await call({ weight: 2 });
    watch(call({ weight: 3 }, controller.signal));
    const light = call({ weight: 1 });
    await advance(10);
    controller.abort();
    await settle(light);
    expect(starts).toEqual([0, 10]);
  });

  it('does not queue a call that its own key function has aborted', async () => {
    const controller = new AbortController();
    const key = ({ id = 0 } = {}) => (id && controller.abort('gone'), 'a');
    const { call } = guarded(Signal(1), Throttle({ key }));
    await call();
    await expect(call({ id: 1 }, controller.signal)).rejects.toBe('gone');
    expect(controls(call).pending).toBe(0);
  });

  it('never runs a call that timed out in the queue', async () => {
    const { call, starts } = guarded(Timeout(100), Throttle());
    await call();
    await expect(settle(call())).rejects.toThrow(TimeoutError);
    expect(liveTimers()).toEqual([]);
    await advance(2000);
    expect(starts).toEqual([0]);
  });

  it("runs each queued call in its caller's context", async () => {
    const tenant = new AsyncLocalStorage();
    const whose = wrap(async () => tenant.getStore(), Throttle());
    expect(await settle(Promise.all(['a', 'b', 'c'].map((name) => tenant.run(name, whose))))).toEqual([
      'a',
      'b',
      'c',
    ]);
  });
});

describe('controls and snapshot', () => {
  it('count and cancel the waiting calls of one key, or of all', async () => {
    const { call } = guarded(Throttle({ key: byKey }));
    const calls = ['a', 'a', 'a', 'b', 'b'].map((key) => watch(call({ key })));
    expect([controls(call).pending, controls(call, 'a').pending]).toEqual([3, 2]);
    controls(call, 'a').cancel();
    expect(snapshot().queues).toEqual([
      { name: 'work', key: 'a', kind: 'throttle', waiting: 0 },
      { name: 'work', key: 'b', kind: 'throttle', waiting: 1 },
    ]);
    controls(call).cancel();
    await advance();
    const cancelled = new CancelledError('work was cancelled while it waited');
    expect(calls.map(({ error }) => error)).toEqual([undefined, cancelled, cancelled, undefined, cancelled]);
  });

  it('cancel a call that nobody awaits without an unhandled rejection', async () => {
    const { call, starts } = guarded(Throttle());
    times(2, () => void call());
    controls(call).cancel();
    await advance(2000);
    expect(starts).toEqual([0]);
  });

  it('forget the window and the pause on reset', async () => {
    const { call, starts } = guarded(Throttle());
    await call({ fails: httpError(429, '30') }).catch(() => {});
    const waiting = Promise.all([call(), call()]);
    await advance(10);
    controls(call).reset();
    await settle(waiting);
    expect(starts).toEqual([0, 10, 1010]);
  });

  it('show a key until its window has emptied', async () => {
    const { call } = guarded(Throttle({ interval: '7s', key: byKey }));
    await call({ key: 'a' });
    await advance(5000);
    expect(snapshot().queues).toHaveLength(1);
    await advance(5000);
    expect(snapshot().queues).toEqual([]);
  });
});

describe('whose limit it is', () => {
  it('is one for all instances of a class, and one for each subclass', async () => {
    class Client {
      @Throttle({ mode: 'reject' })
      async get() {}
    }
    class Orders extends Client {}
    class Users extends Client {}
    await new Orders().get();
    await new Users().get();
    await expect(new Orders().get()).rejects.toThrow('Orders.get is over its rate limit');
  });

  it('is one for the methods that name a policy, each in its own mode', async () => {
    configure({ policies: { api: { throttle: { limit: 1 } } } });
    const waits = guarded(Throttle({ policy: 'api' }));
    const rejects = guarded(Throttle({ policy: 'api', mode: 'reject' }));
    await rejects.call();
    const waiting = waits.call();
    await expect(rejects.call()).rejects.toThrow(ThrottledError);
    expect(snapshot().queues).toEqual([{ name: 'api', key: undefined, kind: 'throttle', waiting: 1 }]);
    await settle(waiting);
    expect(waits.starts).toEqual([1000]);
  });

  it('cannot be sized in two ways', async () => {
    configure({ policies: { api: { throttle: { limit: 1 } } } });
    await guarded(Throttle({ policy: 'api' })).call();
    await expect(guarded(Throttle({ policy: 'api', limit: 2 })).call()).rejects.toThrow(
      /has limit 2, .* shares the policy "api"/,
    );
  });
});

it.each<[any, string]>([
  [{ limit: 0 }, 'limit must be a whole number of at least 1, got 0'],
  [{ interval: 0 }, 'interval must be a duration above 0, got 0: Infinity means never'],
  [{ mode: 'skip' }, `mode must be one of 'wait', 'reject', 'drop', got "skip"`],
  [{ limit: 2, weight: 3 }, 'weight must be a number from 0 to 2, got 3'],
  [{ maxQueue: -1 }, 'maxQueue must be a whole number of at least 0, got -1'],
  [{ trailing: true }, "trailing has no effect with mode 'wait': set mode to 'drop', or remove it"],
  [
    { mode: 'reject', maxQueue: 5 },
    "maxQueue has no effect with mode 'reject': set mode to 'wait', or remove it",
  ],
  [
    { mode: 'drop', queueTimeout: 5 },
    "queueTimeout has no effect with mode 'drop': set mode to 'wait', or remove it",
  ],
])('refuses the options %j', async (options, message) => {
  await expect(guarded(Throttle(options)).call()).rejects.toEqual(
    new OptionsError(`work: throttle.${message}`),
  );
});
