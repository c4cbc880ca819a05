import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import {
  CircuitBreaker,
  Coalesce,
  configure,
  controls,
  Signal,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, sleep, useFakeTime, watch } from '../../support/time.js';

const failure = new Error('failed');

/** A coalesced function that answers with the number of its run. */
function counter(options?, ...below) {
  let runs = 0;
  const load = async (..._args) => ++runs;
  return wrap(load, Coalesce(options), ...below);
}

/** A coalesced function that takes 100 ms, and the signals that its runs got. */
function slow(options?, ...above) {
  useFakeTime();
  const signals: AbortSignal[] = [];
  const load = async (_id?, signal?) => {
    const run = signals.push(signal);
    await sleep(100);
    return run;
  };
  return { signals, load: wrap(load, Signal(1), ...above, Coalesce(options)) };
}

describe('which calls @Coalesce merges', () => {
  it('gives concurrent callers one promise, and a later one a new run', async () => {
    const load = counter();
    const first = load('a');
    expect(load('a')).toBe(first);
    expect([await first, await load('a')]).toEqual([1, 2]);
  });

  it.each<[any[], any[]]>([
    [[], [undefined]],
    [['a'], ['a', undefined]],
    [[NaN], [NaN]],
    [
      ['a', 1, true, null, 2n],
      ['a', 1, true, null, 2n],
    ],
  ])('merges %p and %p', async (one, other) => {
    const load = counter();
    expect(await Promise.all([load(...one), load(...other)])).toEqual([1, 1]);
  });

  it.each<[any[], any[]]>([
    [[1], ['1']],
    [
      [1, 1],
      [1, '1'],
    ],
    [[1n], [1]],
    [[null], [undefined]],
    [[null], ['null']],
    [[''], []],
    [['\0'], []],
    [['\0boolean:4:true'], [true]],
    [
      ['a', 'b'],
      ['a', 'c'],
    ],
    [
      ['astring:b', 'c'],
      ['a', 'bstring:c'],
    ],
    [[undefined, 'a'], ['a']],
  ])('keeps %p and %p apart', async (one, other) => {
    const load = counter();
    expect(await Promise.all([load(...one), load(...other)])).toEqual([1, 2]);
  });

  it.each([
    [{}, 'an object'],
    [() => {}, 'a function'],
    [Symbol('s'), 'Symbol(s)'],
  ])('asks for a key when an argument is %p', async (argument, shown) => {
    await expect(counter()('a', argument)).rejects.toThrow(
      `load: coalesce has no key, so argument 1 must be a primitive, got ${shown}: add a key function`,
    );
  });

  it('goes by key, which has the instance, and keeps instances apart', async () => {
    class Users {
      runs = 0;
      field = 'id';

      @Coalesce({
        key(this: Users, query: any) {
          return query[this.field];
        },
      })
      async find(_query) {
        return ++this.runs;
      }
    }
    const [one, other] = [new Users(), new Users()];
    const answers = [one.find({ id: 1 }), one.find({ id: 2 }), one.find({ id: 1 }), other.find({ id: 2 })];
    expect(await Promise.all(answers)).toEqual([1, 2, 1, 1]);
  });

  it('rejects with what key throws', async () => {
    const key = () => {
      throw failure;
    };
    await expect(counter({ key })()).rejects.toBe(failure);
  });

  it("runs in the first caller's async context, and each caller goes on in its own", async () => {
    const tenant = new AsyncLocalStorage<string>();
    const load = wrap(async () => tenant.getStore(), Coalesce());
    const answers = ['a', 'b'].map((name) => tenant.run(name, async () => [await load(), tenant.getStore()]));
    expect(await Promise.all(answers)).toEqual([
      ['a', 'a'],
      ['a', 'b'],
    ]);
  });
});

describe('what @Coalesce keeps', () => {
  it('is a success for ttl, counted from its end and not renewed by use', async () => {
    configure({ policies: { cache: { coalesce: { ttl: '1s' } } } });
    const { load } = slow({ policy: 'cache' });
    void load();
    await advance(1099);
    expect(await load()).toBe(1);
    await advance(1);
    const later = watch(load());
    await advance(100);
    expect(later.value).toBe(2);
  });

  it('is no failure, even one thrown before there was a promise, unless errorTtl is set', async () => {
    const method = jest.fn((): Promise<void> => {
      throw failure;
    });
    const load = wrap(method, Coalesce({ ttl: '1h' }));
    await expect(load()).rejects.toBe(failure);
    await expect(load()).rejects.toBe(failure);
    expect(method).toHaveBeenCalledTimes(2);
  });

  it('is a failure for errorTtl, and no success', async () => {
    useFakeTime();
    const method = jest.fn(async () => 'ok').mockRejectedValueOnce(failure);
    const load = wrap(method, Coalesce({ errorTtl: 50 }));
    await expect(load()).rejects.toBe(failure);
    await advance(49);
    await expect(load()).rejects.toBe(failure);
    await advance(1);
    expect([await load(), await load(), method.mock.calls.length]).toEqual(['ok', 'ok', 3]);
  });

  it('is the maxKeys outcomes that were used last', async () => {
    const load = counter({ ttl: Infinity, maxKeys: '2' });
    const answers: number[] = [];
    for (const id of 'abacabc') answers.push(await load(id));
    expect(answers).toEqual([1, 2, 1, 3, 1, 4, 5]);
  });

  it('is 10,000 outcomes by default', async () => {
    const load = counter({ ttl: Infinity });
    for (let id = 0; id <= 10_000; id++) await load(id);
    expect([await load(1), await load(0)]).toEqual([2, 10_002]);
  });

  it('does not bound the runs in progress', async () => {
    const load = counter({ maxKeys: 1 });
    expect(await Promise.all([load('a'), load('b'), load('a')])).toEqual([1, 2, 1]);
  });

  it.each([0, '12s'])('with a ttl of %p is let go of afterwards, and holds no process open', async (ttl) => {
    useFakeTime();
    const load = wrap(async (_id) => ({}), Coalesce({ ttl }));
    const result = new WeakRef(await load('a'));
    expect(liveTimers()).toEqual([]);
    await advance(15_000);
    await setImmediate();
    gc!();
    expect([result.deref(), jest.getTimerCount(), controls(load).pending]).toEqual([undefined, 0, 0]);
  });

  it('outlives a sweep until its time is up', async () => {
    useFakeTime();
    const load = counter({ ttl: '12s' });
    await load();
    await advance(11_000);
    expect(await load()).toBe(1);
  });

  it('holds none of the arguments', async () => {
    const load = counter({ ttl: '1h', key: () => 'k' });
    const argument = new WeakRef({});
    await load(argument.deref());
    await setImmediate();
    gc!();
    expect([argument.deref(), await load()]).toEqual([undefined, 1]);
  });
});

describe('aborting a coalesced call', () => {
  it('fails no one else, even if that caller started the run', async () => {
    const { load, signals } = slow();
    const [leaver, stayer] = [new AbortController(), new AbortController()];
    const seen = [watch(load('a', leaver.signal)), watch(load('a', stayer.signal)), watch(load('a'))];
    await advance(10);
    leaver.abort(failure);
    await advance(90);
    expect(seen).toMatchObject([{ error: failure, at: 10 }, { value: 1 }, { value: 1 }]);
    expect(signals.map(({ aborted }) => aborted)).toEqual([false]);
    expect(getEventListeners(stayer.signal, 'abort')).toEqual([]);
  });

  it('aborts the run when the last caller leaves, and neither shares nor keeps it', async () => {
    const { load, signals } = slow({ ttl: '1h' });
    const leaver = new AbortController();
    watch(load('a', leaver.signal));
    await advance(10);
    leaver.abort(failure);
    expect(signals[0]!.reason).toBe(failure);
    const second = watch(load('a'));
    await advance(95);
    const third = watch(load('a'));
    await advance(5);
    expect([second.value, third.value]).toEqual([2, 2]);
  });

  it('gives each caller a timeout of its own when that is above', async () => {
    const { load } = slow({}, Timeout(80));
    const first = watch(load());
    await advance(50);
    const second = watch(load());
    await advance(50);
    expect(first.error).toBeInstanceOf(TimeoutError);
    expect(second).toMatchObject({ value: 1, at: 100 });
  });
});

describe('the controls of @Coalesce', () => {
  it('count the runs in progress', async () => {
    const load = counter();
    const answers = [load('a'), load('a'), load('b')];
    expect([undefined, 'a', 'c'].map((key) => controls(load, key).pending)).toEqual([2, 1, 0]);
    await Promise.all(answers);
  });

  it('forget one key, or all', async () => {
    const load = counter({ ttl: '1h' });
    const both = async () => [await load('a'), await load(7)];
    await both();
    controls(load, 7).reset();
    expect(await both()).toEqual([1, 3]);
    controls(load).reset();
    expect(await both()).toEqual([4, 5]);
  });

  it.each([undefined, 'a'])(
    'with the key %p keep a run that began before a reset out of the cache',
    async (key) => {
      const load = counter({ ttl: '1h' });
      const stale = load('a');
      controls(load, key).reset();
      expect([await stale, await load('a')]).toEqual([1, 2]);
    },
  );

  it('leave the circuit alone when they forget one key', () => {
    const load = counter({}, CircuitBreaker());
    controls(load).forceOpen();
    controls(load, 'a').reset();
    expect(controls(load).state).toBe('open');
  });
});
