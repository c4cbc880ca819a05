import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, controls, definePolicy, option, Retry, Timeout, UsePolicy, wrap } from 'resistor-kit';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';
import { fail, heard, never, refusal, Spy } from './fixtures.js';

beforeEach(useFakeTime);

const Quota = definePolicy<any, any, number>({
  name: 'quota',
  options: { calls: option.wholeNumber(1), message: option.text, key: option.callback },
  defaults: { calls: 100, message: 'spent' },
  shorthand: 'calls',
  create({ calls, message, key }, site) {
    const counterOf = site.state({
      per: 'dependency',
      key,
      sizedBy: { calls },
      create: () => {
        const counter = { used: 0, reset: () => void (counter.used = 0) };
        return counter;
      },
    });
    return {
      execute(call, next) {
        if (counterOf(call).used++ < calls) return next(call);
        site.emit('quota.spent' as any, { calls });
        throw new Error(message);
      },
    };
  },
});

const ok = async (..._args) => 'ok';
const outcomes = (...calls) => Promise.all(calls.map((call) => call.catch(({ message }) => message)));
const custom = (definition) => definePolicy({ name: 'custom', options: {}, ...definition });

describe("a user's own policy", () => {
  it('gets option layering, a shorthand and checks', async () => {
    configure({
      defaults: { quota: { calls: 5, message: 'no more' } },
      policies: { api: { quota: '1' } },
    } as any);
    const load = wrap(ok, Quota({ policy: 'api' }));
    expect(await outcomes(load(), load())).toEqual(['ok', 'no more']);
    expect(await refusal(wrap(ok, Quota(0)))).toBe(
      'ok: quota.calls must be a whole number of at least 1, got 0',
    );
  });

  it('gets state by key, controls and events', async () => {
    const spent = heard('quota.spent');
    class Api {
      @Quota({ calls: 1, key: (id) => id }) async load(id) {
        return ok(id);
      }
    }
    const api = new Api();
    expect(await outcomes(api.load('a'), api.load('b'), new Api().load('a'))).toEqual(['ok', 'ok', 'spent']);
    expect(spent).toEqual([{ type: 'quota.spent', name: 'Api.load', calls: 1 }]);

    // With no `isIdle`, a key is never evicted.
    await advance(60_000);
    controls(api, 'load', 'a').reset();
    expect(await outcomes(api.load('a'), api.load('b'))).toEqual(['ok', 'spent']);
  });

  it('keeps two states apart when it shares them through a named policy', async () => {
    configure({ policies: { api: {} } });
    const Pair = custom({
      create(_settings, site) {
        const states = ['a', 'b'].map((id) => site.state({ per: 'dependency', create: () => ({ id }) }));
        return { execute: async (call) => states.map((stateOf) => stateOf(call)) };
      },
    });
    const [one, two] = await Promise.all([1, 2].map(() => wrap(fail, Pair({ policy: 'api' }))()));
    expect(one).toEqual([{ id: 'a' }, { id: 'b' }]);
    expect(two[1]).toBe(one[1]);
  });

  it('sees the name, instance, arguments and attempt of each call', async () => {
    const seen: unknown[] = [];
    class Api {
      @Retry({ attempts: 2, delay: 0 })
      @Timeout()
      @Spy(({ name, instance, args, attempt }) => seen.push([name, instance === api, args, attempt]))
      async load(_id) {
        return fail();
      }
    }
    const api = new Api();
    await outcomes(api.load(7));
    expect(seen).toEqual([1, 2].map((attempt) => ['Api.load', true, [7], attempt]));
  });

  it('is made once for a class, and again after configure', async () => {
    const create = jest.fn(() => ({ execute: (call, next) => next(call) }));
    const Counted = custom({ create });
    class Api {
      @Counted() async load() {}
    }
    class Other extends Api {}
    for (const Type of [Api, Other, Api, Other]) await new Type().load();
    expect(create).toHaveBeenCalledTimes(2);
    configure();
    await new Api().load();
    expect(create).toHaveBeenCalledTimes(3);
  });

  it.each([[[]], [[Retry()]]])('cannot go on once a timeout above it has passed (%#)', async (below) => {
    const Late = custom({ create: () => ({ execute: (call, next) => sleep(20).then(() => next(call)) }) });
    const [work, rejected] = [jest.fn(ok), heard('rejected')];
    watch(wrap(work, Timeout(10), Late(), ...below)());
    await advance(20);
    expect(work).not.toHaveBeenCalled();
    expect(rejected).toEqual([]);
  });

  it('may answer with a plain value', async () => {
    const Cached = custom({ create: () => ({ execute: () => 'cached' }) });
    expect(await wrap(never, Timeout(), Cached())()).toBe('cached');
  });

  it('works on a stream, unless it says that it cannot', async () => {
    async function* list() {
      yield 'row';
    }
    expect((await wrap(list, Quota(1))().next()).value).toBe('row');
    const stream = wrap(list, custom({ streams: false, create: ok })())();
    expect(await refusal(() => stream.next())).toContain('list: custom has no meaning for a stream');
  });

  it('is refused when create gives no policy', async () => {
    expect(await refusal(wrap(ok, custom({ create: () => {} })()))).toBe(
      'ok: custom: the result of create must be an object with an execute method, got undefined',
    );
  });

  it.each([
    [{ name: undefined }, 'name must be text that is not empty, got undefined'],
    [{ name: 'retry' }, 'the name "retry" belongs to a built-in policy'],
    [{ create: undefined }, 'create must be a function, got undefined'],
    [{ options: undefined }, 'options must be an object, got undefined'],
    [{ options: { size: 5 } }, 'options.size must be a function, got 5'],
    [
      { options: { policy: option.text } },
      'options.policy is an option of every decorator: use another name',
    ],
    [
      { options: { returns: option.text } },
      'options.returns is an option of every decorator: use another name',
    ],
    [{ options: { size: option.text }, shorthand: 'count' }, `shorthand must be one of 'size', got "count"`],
    [{ default: {} }, 'default is not an option (got an object): did you mean "defaults"?'],
  ])('is refused with a wrong definition (%#)', async (definition, message) => {
    expect(await refusal(() => custom({ create: ok, ...definition }))).toBe(`definePolicy: ${message}`);
  });
});

describe('@UsePolicy', () => {
  it('applies the sections in a fixed order, however they are written', async () => {
    const api = {
      timeout: 10,
      bulkhead: 1,
      throttle: 100,
      circuitBreaker: { consecutiveFailures: 2 },
      retry: { delay: 0 },
      fallback: (error) => error.code,
    };
    configure({ policies: { api } });
    const story = heard('timeout', 'retry', 'throttled', 'circuit.opened', 'refused', 'rejected', 'fallback');
    const call = watch(wrap(() => sleep(150), UsePolicy('api'))());
    await advance(1000);
    // Attempt 2 waits for the throttle until 100 and for the slot until 150, and only then does its time run.
    expect(call).toEqual({ status: 'fulfilled', value: 'CIRCUIT_OPEN', at: 160 });
    expect(story.map(({ type }) => type).join(' ')).toBe(
      'timeout retry throttled timeout circuit.opened retry refused rejected fallback',
    );
  });

  it('merges calls outside the retry, and hedges inside it', async () => {
    configure({
      policies: { api: { hedge: 0, retry: { attempts: 2, delay: 0 }, debounce: 10, coalesce: {} } },
    });
    const work = jest.fn(fail);
    const load = wrap(work, UsePolicy('api'));
    expect(await settle(outcomes(load(1), load(2), load(1)))).toEqual(['down', 'down', 'down']);
    expect(work.mock.calls).toEqual([[2], [2], [2], [2]]);
  });

  it("applies a user's own section innermost", async () => {
    configure({ policies: { api: { quota: 2, retry: { delay: 0 } } } } as any);
    expect(await outcomes(wrap(fail, UsePolicy('api'))())).toEqual(['spent']);
  });

  it('lays its sections over the defaults, and applies none that only the defaults have', async () => {
    configure({ defaults: { timeout: 7, retry: 5 }, policies: { api: { timeout: {} } } });
    const work = jest.fn(never);
    await expect(settle(wrap(work, UsePolicy('api'))())).rejects.toMatchObject({ timeout: 7 });
    expect(work).toHaveBeenCalledTimes(1);
  });

  it('shares limits with a decorator that names the same policy', async () => {
    configure({ policies: { api: { quota: 1 } } } as any);
    expect(await outcomes(wrap(ok, UsePolicy('api'))(), wrap(ok, Quota({ policy: 'api' }))())).toEqual([
      'ok',
      'spent',
    ]);
  });

  it.each([
    [UsePolicy('apy'), ' names the policy "apy", which is not defined: did you mean "api"?'],
    [UsePolicy(undefined as any), "'s argument must be text that is not empty, got undefined"],
    [UsePolicy('api', { retry: 5 } as any), '.retry is not an option (got 5): use one of returns, priority'],
    [UsePolicy('rows'), ' cannot apply the batched section of "rows": use @Batched({ policy })'],
  ])('refuses what it cannot apply (%#)', async (decorator, message) => {
    configure({ policies: { api: {}, rows: { batched: {} } } });
    expect(await refusal(wrap(ok, decorator))).toBe(`ok: @UsePolicy${message}`);
  });
});
