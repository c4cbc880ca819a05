import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it, jest } from '@jest/globals';
import {
  CircuitBreaker,
  configure,
  controls,
  events,
  Fallback,
  OptionsError,
  Retry,
  Signal,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, useFakeTime, watch } from '../../support/time.js';

const failure = Object.assign(new RangeError('failed'), { code: 'E_DOWN', status: 503 });
const load = (..._args): Promise<unknown> => Promise.reject(failure);
const hang = (_signal?) => new Promise(() => {});

describe('what @Fallback answers with', () => {
  it('is nothing when the method succeeds', async () => {
    const use = jest.fn();
    expect(await wrap(async () => 'ok', Fallback(use))()).toBe('ok');
    expect(use).not.toHaveBeenCalled();
  });

  it('is the result of a function, given the instance, the error and the arguments', async () => {
    class Prices {
      @Fallback(async function (this: Prices, ...args) {
        return [this, ...args];
      })
      get(_id, _currency): Promise<unknown> {
        throw failure;
      }
    }
    const prices = new Prices();
    const [instance, ...args] = (await prices.get(7, 'EUR')) as unknown[];
    expect(instance).toBe(prices);
    expect(args).toEqual([failure, 7, 'EUR']);
  });

  it('is the result of a named method, as a subclass has it, or of a static one', async () => {
    class Prices {
      @Fallback('spare')
      static list() {
        return load();
      }
      static spare() {
        return this.name;
      }
      @Fallback('cached')
      get(_id) {
        return load();
      }
      cached(_error, _id): unknown {
        return 'base';
      }
    }
    class Special extends Prices {
      override cached(error, id) {
        return [error, id];
      }
    }
    const answers = [new Prices().get(7), new Special().get(7), Special.list()];
    expect(await Promise.all(answers)).toEqual(['base', [failure, 7], 'Special']);
  });

  it.each([null, false, 0, '', 'text', load])('is the value %p itself', async (value) => {
    expect(await wrap(load, Fallback({ value }))()).toBe(value);
  });

  it("is the fallback's own failure, which the next fallback up gets", async () => {
    const other = new Error('other');
    const inner = () => Fallback(() => Promise.reject(other));
    await expect(wrap(load, inner())()).rejects.toBe(other);
    expect(
      await wrap(
        load,
        Fallback((error) => error),
        inner(),
      )(),
    ).toBe(other);
  });

  it('comes from the highest layer that has use or value', async () => {
    configure({
      defaults: { fallback: { value: 'default' } },
      policies: { spare: { fallback: () => 'named' } },
    });
    const layers = [undefined, { policy: 'spare' }, { policy: 'spare', value: 'own' }];
    const answers = layers.map((options) => wrap(load, Fallback(options))());
    expect(await Promise.all(answers)).toEqual(['default', 'named', 'own']);
  });

  it("is made in the caller's async context", async () => {
    const tenant = new AsyncLocalStorage<string>();
    const get = wrap(
      load,
      Fallback(() => tenant.getStore()),
    );
    expect(await Promise.all(['a', 'b'].map((name) => tenant.run(name, get)))).toEqual(['a', 'b']);
  });
});

describe('when @Fallback answers', () => {
  it.each([RangeError, 'E_DOWN', 503, async () => true, [404, 503]].map((when) => [when]))(
    'is for a failure that matches %p',
    async (when) => {
      expect(await wrap(load, Fallback({ value: 'spare', when }))()).toBe('spare');
    },
  );

  it.each([SyntaxError, 'E_OTHER', 404, async () => false, []].map((when) => [when]))(
    'is not for one that does not match %p',
    async (when) => {
      await expect(wrap(load, Fallback({ value: 'spare', when }))()).rejects.toBe(failure);
    },
  );

  it('is decided with the error and the call, and a fault there rejects', async () => {
    const fault = new Error('fault');
    const when = jest.fn((_error, _call) => Promise.reject(fault));
    await expect(wrap(load, Fallback({ value: 1, when }))(7)).rejects.toBe(fault);
    expect(when.mock.calls).toMatchObject([[failure, { name: 'load', args: [7] }]]);
  });

  it('is once, after the retries, with an event', async () => {
    const method = jest.fn(() => Promise.reject('down'));
    const listener = jest.fn();
    const off = events.on('fallback', listener);
    const get = () => method();
    expect(await wrap(get, Fallback({ value: 'spare' }), Retry({ delay: 0 }))().finally(off)).toBe('spare');
    expect(method).toHaveBeenCalledTimes(3);
    expect(listener.mock.calls).toEqual([[{ type: 'fallback', name: 'get', error: 'down' }]]);
  });

  it('is for an open circuit, and for a timeout below', async () => {
    const get = wrap(
      hang,
      Fallback((error: any) => error.code),
      CircuitBreaker(),
      Timeout(1),
    );
    expect(await get()).toBe('TIMEOUT');
    controls(get).forceOpen();
    expect(await get()).toBe('CIRCUIT_OPEN');
  });

  it('is not for a mistake in the options below', async () => {
    const get = wrap(load, Fallback({ value: 1 }), CircuitBreaker({ key: () => null as any }));
    await expect(get()).rejects.toBeInstanceOf(OptionsError);
  });

  it("is not for the caller's abort, of which when is not asked", async () => {
    const when = jest.fn(() => true);
    const caller = new AbortController();
    const answer = wrap(hang, Signal(0), Fallback({ value: 1, when }), Timeout('1h'))(caller.signal);
    caller.abort(failure);
    await expect(answer).rejects.toBe(failure);
    expect(when).not.toHaveBeenCalled();
  });

  it('is not after an abort that came while when was deciding', async () => {
    const use = jest.fn();
    const caller = new AbortController();
    const when = async () => (caller.abort('gone'), true);
    await expect(wrap(load, Signal(0), Fallback({ use, when }))(caller.signal)).rejects.toBe('gone');
    expect(use).not.toHaveBeenCalled();
  });

  it('is bounded by a timeout above, which fires the signal that it was given', async () => {
    useFakeTime();
    const use = jest.fn((_error, _signal: AbortSignal) => hang());
    const seen = watch(wrap(load, Signal(0), Timeout(50), Fallback(use))());
    await advance(50);
    expect(seen.error).toBeInstanceOf(TimeoutError);
    expect(use.mock.calls[0]![1].reason).toBe(seen.error);
  });
});

describe('the options of @Fallback', () => {
  it.each([
    [undefined, ' needs use or value. To answer with nothing, write use: () => undefined'],
    [{ use: () => 1, value: 1 }, ' has both use and value: give one'],
    [0, '.use must be a function or the name of a method, got 0: for a fixed answer, write { value }'],
    ['', '.use must be a function or the name of a method, got ""'],
    ['cached', '.use names "cached", which is not a method of the same class: give one, or a function'],
    ['get', '.use names the method itself, which would never end: to call it again, use @Retry'],
  ])('%j fail the first call, before the method has failed', async (options: any, message) => {
    class Prices {
      @Fallback(options)
      async get() {}
    }
    await expect(new Prices().get()).rejects.toThrow(`Prices.get: fallback${message}`);
  });
});
