import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Bulkhead,
  CancelledError,
  CircuitBreaker,
  Coalesce,
  Debounce,
  Fallback,
  Hedge,
  NonRetryableError,
  Retry,
  Signal,
  Throttle,
  Timeout,
  TimeoutError,
  wrap,
} from 'resistor-kit';
import { advance, liveTimers, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { fail, Foreign, never, refusal, Spy } from './fixtures.js';

beforeEach(useFakeTime);

const reason = new Error('no longer wanted');
const DAY = 86_400_000;

function abortAfter(milliseconds) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(reason), milliseconds);
  return controller.signal;
}

describe.each(
  Object.entries({
    retry: Retry(),
    timeout: Timeout(),
    throttle: Throttle({ limit: 10 }),
    debounce: Debounce(1),
    circuitBreaker: CircuitBreaker(),
    bulkhead: Bulkhead(),
    fallback: Fallback({ value: 'spare' }),
    hedge: Hedge('1s'),
    coalesce: Coalesce(),
  }),
)("the caller's signal, under %s,", (_name, decorator) => {
  it('keeps the method from running when it has already aborted', async () => {
    const work = jest.fn(fail);
    await expect(wrap(work, Signal(0), decorator)(AbortSignal.abort(reason))).rejects.toBe(reason);
    await advance(1000);
    expect(work).not.toHaveBeenCalled();
  });

  it("rejects at once with its reason, and aborts the method's signal", async () => {
    const work = jest.fn((_signal: AbortSignal) => never());
    const call = watch(wrap(work, Signal(0), decorator)(abortAfter(10)));
    await advance(10);
    expect(call).toEqual({ status: 'rejected', error: reason, at: 10 });
    expect(work.mock.calls.map(([signal]) => signal.reason)).toEqual([reason]);
  });

  it("is left with no listener, and the method's signal does not fire on success", async () => {
    const { signal } = new AbortController();
    const given = await settle(wrap(async (signal) => signal, Signal(0), decorator)(signal));
    await advance(DAY);
    expect(given.aborted).toBe(false);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });
});

describe('an abort', () => {
  it('ends a backoff wait, with no further call', async () => {
    const work = jest.fn(fail);
    const call = watch(wrap(work, Signal(0), Retry({ delay: 300 }))(abortAfter(10)));
    await advance(10);
    expect(call).toEqual({ status: 'rejected', error: reason, at: 10 });
    expect(liveTimers()).toEqual([]);
    await advance(1000);
    expect(work).toHaveBeenCalledTimes(1);
  });

  it("takes calls out of a throttle's queue at once, and they use no slot", async () => {
    const load = wrap(async (_signal?) => performance.now(), Signal(0), Throttle(100));
    const signal = abortAfter(10);
    const calls = [load(), load(signal), load(signal), load()].map(watch);
    await advance(100);
    expect(calls.map(({ value, error, at }) => [value ?? error, at])).toEqual([
      [0, 0],
      [reason, 10],
      [reason, 10],
      [100, 100],
    ]);
  });

  it('by the method itself, before it returns, still rejects the call', async () => {
    const controller = new AbortController();
    const load = wrap(async (_signal) => controller.abort(reason), Signal(0), Timeout());
    await expect(load(controller.signal)).rejects.toBe(reason);
  });
});

describe('@Signal', () => {
  class Client {
    @Timeout(10) async load(id, @Signal() signal?, extra?) {
      return [id, signal, extra];
    }

    @Signal(0) @Timeout(10) async byIndex(signal?) {
      return signal;
    }
  }

  it.each([undefined, null])('gives the method a signal when the caller gives %p', async (none) => {
    expect(await new Client().load(1, none, 3)).toEqual([1, expect.any(AbortSignal), 3]);
    expect(await new Client().byIndex(none)).toBeInstanceOf(AbortSignal);
  });

  it("hands on the caller's own signal when no policy can abort the call", async () => {
    const { signal } = new AbortController();
    expect(await wrap(async (given) => given, Signal(0), Bulkhead())(signal)).toBe(signal);
  });

  it('leaves a signal in a parameter that it does not mark alone', async () => {
    const signal = AbortSignal.abort();
    expect(await wrap(async (given) => given, Timeout())(signal)).toBe(signal);
  });

  it('gives attempt 2 a fresh signal after attempt 1 timed out', async () => {
    const work = jest.fn(async (_signal?: AbortSignal) => {}).mockImplementationOnce(never);
    await settle(wrap(work, Signal(0), Retry(), Timeout(10))());
    expect(work.mock.calls.map(([signal]) => signal!.reason)).toEqual([expect.any(TimeoutError), undefined]);
  });

  it('fires for the attempt that lost a hedge', async () => {
    const work = jest.fn(async (_signal?: AbortSignal) => {}).mockImplementationOnce(never);
    await settle(wrap(work, Signal(0), Hedge(10))());
    expect(work.mock.calls.map(([signal]) => signal!.reason)).toEqual([
      expect.any(CancelledError),
      undefined,
    ]);
  });

  it('makes no AbortController for a call whose signal nobody reads', async () => {
    const made = jest.spyOn(globalThis, 'AbortController');
    await expect(settle(wrap(never, Retry(), Hedge(5), Timeout(10))())).rejects.toThrow(TimeoutError);
    expect(made).not.toHaveBeenCalled();
  });

  it('gives a policy that reads the signal late one that has already aborted', async () => {
    let seen;
    await expect(
      settle(
        wrap(
          never,
          Timeout(10),
          Spy((call) => (seen = call)),
        )(),
      ),
    ).rejects.toThrow();
    expect(seen.signal.reason).toBeInstanceOf(TimeoutError);
    expect(seen.signal).toBe(seen.signal);
  });

  it('refuses an argument that is no signal', async () => {
    expect(await refusal(() => new Client().load(1, new AbortController()))).toBe(
      'Client.load: argument 1, which @Signal marks, must be an AbortSignal, got an object',
    );
  });

  it('refuses to mark two parameters', async () => {
    const twice = () => {
      class Service {
        async load(@Signal() _first, @Signal() _second) {}
      }
      return Service;
    };
    class Service {
      @Signal(1) async load(@Signal() _first?, _second?) {}
    }
    expect(await refusal(twice)).toBe('Service.load: @Signal marks more than one parameter');
    expect(await refusal(() => new Service().load())).toBe(
      'Service.load: @Signal marks more than one parameter',
    );
  });

  it('refuses a method with no index, and a wrong index', async () => {
    const Misplaced: any = Signal();
    const define = () => {
      class Service {
        @Misplaced async load() {}
      }
      return Service;
    };
    expect(await refusal(define)).toBe(
      "@Signal() goes on a method's parameter. On the method itself, write @Signal(index)",
    );
    expect(await refusal(() => Signal(-1))).toBe(
      '@Signal: index must be a whole number from 0 to 255, got -1',
    );
  });
});

describe('a timeout', () => {
  it.each([
    ['a throttle', () => Throttle(100), 1],
    ['a bulkhead', () => Bulkhead(1), 1],
    ['a debounce', () => Debounce(100), 0],
  ])('keeps a call that waits in %s from ever running', async (_name, decorator, runs) => {
    const work = jest.fn(() => sleep(50));
    const load = wrap(work, Timeout(10), decorator());
    const calls = [load(), load()].map(watch);
    await advance(1000);
    expect(calls.map(({ at }) => at)).toEqual([10, 10]);
    expect(work).toHaveBeenCalledTimes(runs);
  });

  it('stops the retries of a function that was wrapped before', async () => {
    const work = jest.fn(fail);
    watch(wrap(wrap(work, Retry({ delay: 100 })), Timeout(10))());
    await advance(1000);
    expect(work).toHaveBeenCalledTimes(1);
  });

  it("stops the retries beyond another library's wrapper, through @Signal", async () => {
    const work = jest.fn(fail);
    class Client {
      @Timeout(10) @Foreign() @Retry({ delay: 100 }) async load(@Signal() _signal?) {
        return work();
      }
    }
    const call = watch(new Client().load());
    await advance(1000);
    expect(call.error).toBeInstanceOf(TimeoutError);
    expect(work).toHaveBeenCalledTimes(1);
  });
});

describe('a run that callers share', () => {
  it.each([
    ['a timeout below it', [Coalesce(), Timeout(10)], () => undefined],
    ['its only caller', [Coalesce()], () => abortAfter(10)],
  ])('holds the slot of a bulkhead above it after %s gives up', async (_name, below, signal) => {
    const starts: number[] = [];
    const work = async (_id, _signal?) => (starts.push(performance.now()), sleep(100));
    const load = wrap(work, Signal(1), Bulkhead(1), ...below);
    [load(1, signal()), load(2)].forEach(watch);
    await advance(200);
    expect(starts).toEqual([0, 100]);
  });

  it('holds no slot for a caller who joined it and left', async () => {
    const load = wrap(async (id, _signal?) => (await sleep(100), id), Signal(1), Bulkhead(2), Coalesce());
    const calls = [load('a'), load('a', abortAfter(10)), load('b')].map(watch);
    await advance(200);
    expect(calls.map(({ at }) => at)).toEqual([100, 10, 110]);
  });

  it('is retried from above after any other failure', async () => {
    const work = jest.fn(fail);
    await expect(settle(wrap(work, Retry(), Coalesce())())).rejects.toThrow('down');
    expect(work).toHaveBeenCalledTimes(3);
  });

  it('leaves no unhandled rejection when it fails and every caller has a signal', async () => {
    const load = wrap(async (_signal) => fail(), Signal(0), Coalesce());
    const calls = [1, 2].map(() => watch(load(new AbortController().signal)));
    await advance();
    expect(calls.map(({ error }) => error.message)).toEqual(['down', 'down']);
  });

  it('gives a kept outcome to a caller who has a signal, and keeps other arguments apart', async () => {
    const work = jest.fn(async (id, _signal) => id);
    const load = wrap(work, Signal(1), Coalesce({ ttl: '1h' }));
    const { signal } = new AbortController();
    const results: unknown[] = [];
    for (const id of ['a', 'a', 'b']) results.push(await settle(load(id, signal)));
    expect([results, work.mock.calls.length]).toEqual([['a', 'a', 'b'], 2]);
  });

  it.each([new Error('declined'), 'declined'])(
    'passes NonRetryableError for %p on to the retry above each caller',
    async (declined) => {
      const work = jest.fn(() => Promise.reject(new NonRetryableError('stop', { cause: declined })));
      const charge = wrap(work, Retry(), Coalesce(), Retry());
      const calls = [charge(), charge()].map(watch);
      await advance(10_000);
      expect(calls.map(({ error }) => error)).toEqual([declined, declined]);
      expect(work).toHaveBeenCalledTimes(1);
    },
  );
});

describe('time', () => {
  it('waits a timeout and an interval of 30 days in full', async () => {
    const throttled = wrap(async () => {}, Throttle('30d'));
    const calls = [wrap(never, Timeout('30d'))(), throttled(), throttled()].map(watch);
    await advance(30 * DAY);
    expect(calls.map(({ at }) => at)).toEqual([30 * DAY, 0, 30 * DAY]);
  });

  it.each([3_600_000, -3_600_000])('ignores a jump of the wall clock by %d ms', async (jump) => {
    const throttled = wrap(async () => {}, Throttle(100));
    const guarded = wrap(fail, CircuitBreaker({ consecutiveFailures: 1, openFor: 100 }));
    const calls = [throttled(), guarded(), wrap(async () => {}, Debounce(100))()].map(watch);
    await advance(50);
    jest.setSystemTime(Date.now() + jump);
    calls.push(watch(throttled()));
    await expect(guarded()).rejects.toMatchObject({ code: 'CIRCUIT_OPEN', retryAfterMs: 50 });
    await advance(50);
    expect(calls.map(({ at }) => at)).toEqual([0, 0, 100, 100]);
    await expect(guarded()).rejects.toThrow('down');
  });
});

describe('the async context', () => {
  const storage = new AsyncLocalStorage<string>();
  const tenant = async (..._args) => (await sleep(10), storage.getStore());
  const callAs = (load, ...names) => settle(Promise.all(names.map((name) => storage.run(name, load))));

  it.each([
    ['a bulkhead', Bulkhead(1)],
    ['a throttle', Throttle(100)],
  ])('of each call that queues in %s is its own', async (_name, decorator) => {
    expect(await callAs(wrap(tenant, decorator), 'a', 'b', 'c')).toEqual(['a', 'b', 'c']);
  });

  it('of a queued call that has none stays empty', async () => {
    const load = wrap(tenant, Bulkhead(1));
    expect(await settle(Promise.all([storage.run('a', load), load()]))).toEqual(['a', undefined]);
  });

  it.each([
    ['debounced', Debounce(10), 'b'],
    ['coalesced', Coalesce(), 'a'],
  ])('of a %s run is that of the caller whose arguments it uses', async (_name, decorator, owner) => {
    const load = wrap(tenant, decorator);
    const ask = async () => [await load(), storage.getStore()];
    expect(await callAs(ask, 'a', 'b')).toEqual([
      [owner, 'a'],
      [owner, 'b'],
    ]);
  });
});
