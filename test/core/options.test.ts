import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Bulkhead,
  CircuitBreaker,
  Coalesce,
  configure,
  Debounce,
  Fallback,
  Retry,
  snapshot,
  Throttle,
  Timeout,
  UsePolicy,
  wrap,
} from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';
import { fail, heard, logged, never, refusal } from './fixtures.js';

beforeEach(useFakeTime);

/** The waits between the attempts of a call that always fails. */
async function waitsUnder(decorator) {
  const retries = heard('retry');
  await expect(settle(wrap(fail, decorator)())).rejects.toThrow('down');
  return retries.map(({ delay }) => delay);
}

function charge(decorator) {
  class Billing {
    @decorator async charge() {}
  }
  return () => new Billing().charge();
}

describe('options', () => {
  it('merge field by field: built-in, defaults, named policy, decorator', async () => {
    configure({
      defaults: { retry: { jitter: 'none', delay: 1, attempts: 9 } },
      policies: { payments: { retry: { delay: 10, attempts: 8 } } },
    });
    expect(await waitsUnder(Retry({ policy: 'payments', attempts: 4 }))).toEqual([10, 20, 40]);
  });

  it('count undefined as not set, in every layer', async () => {
    configure({
      defaults: { retry: { jitter: 0, delay: 10 }, timeout: undefined },
      policies: { payments: { retry: { delay: undefined } }, other: undefined },
      skipDelays: undefined,
    });
    expect(await waitsUnder(Retry({ policy: 'payments', delay: undefined }))).toEqual([10, 20]);
  });

  it('take a shorthand in any layer, which replaces only its own field', async () => {
    configure({ defaults: { retry: { jitter: 0, delay: 10 } }, policies: { payments: { retry: 2 } } });
    expect(await waitsUnder(Retry({ policy: 'payments' }))).toEqual([10]);
  });

  it("come only from the decorator's own section", async () => {
    configure({ defaults: { timeout: 5 }, policies: { payments: { timeout: 5 } } });
    const call = watch(wrap(never, Retry({ policy: 'payments' }))());
    await advance(60_000);
    expect(call.status).toBe('pending');
  });

  it('read numbers and booleans from text', async () => {
    configure({
      skipDelays: 'false',
      defaults: { retry: { attempts: '2', delay: '15', jitter: '0' } },
    });
    expect(await waitsUnder(Retry())).toEqual([15]);
    expect(performance.now()).toBe(15);
  });

  it('resolve at the first call, and again after configure', async () => {
    const load = wrap(never, Timeout({ policy: 'slow' }));
    for (const timeout of [10, 20]) {
      configure({ policies: { slow: { timeout } } });
      await expect(settle(load())).rejects.toMatchObject({ timeout });
    }
  });

  it.each([
    [Retry(0), 'retry.attempts must be a whole number of at least 1, got 0'],
    [Retry({ atempts: 2 } as any), 'retry.atempts is not an option (got 2): did you mean "attempts"?'],
    [Coalesce(5 as any), 'coalesce must be an object, got 5'],
    [Retry({ policy: '' }), 'retry.policy must be text that is not empty, got ""'],
    [
      Retry({ policy: 'payments' }),
      'retry names the policy "payments", which is not defined: add it to policies in configure. ' +
        'Is RetryModule.forRoot() imported? Objects created with new need RetryService.bind(). ' +
        'In a constructor, a static method or a plain function, use RetryService. In a unit test, set disabled: true',
    ],
    [
      Retry({ returns: Promise as any }),
      "returns must be the Observable class or 'iterable', got a function",
    ],
  ])('are refused with the path, the value and the fix (%#)', async (decorator, message) => {
    const call = charge(decorator);
    expect(await refusal(call)).toBe(`Billing.charge: ${message}`);
    expect(await refusal(call)).toBe(`Billing.charge: ${message}`);
  });

  it('suggest the nearest name for a policy that is not defined', async () => {
    configure({ policies: { payments: {} } });
    expect(await refusal(charge(Retry({ policy: 'payment' })))).toBe(
      'Billing.charge: retry names the policy "payment", which is not defined: did you mean "payments"?',
    );
  });

  it('take a section that is undefined for none, which @UsePolicy does not apply', async () => {
    configure({ policies: { plain: { retry: undefined, timeout: 10 } } });
    const work = jest.fn(fail);
    await expect(settle(wrap(work, UsePolicy('plain'))())).rejects.toThrow('down');
    expect(work).toHaveBeenCalledTimes(1);
  });

  it('take no inherited property for a policy', async () => {
    configure({ policies: {} });
    expect(await refusal(charge(Retry({ policy: 'constructor' })))).toContain('is not defined');
  });
});

describe('functions in options', () => {
  it.each(
    Object.entries<(see: any) => any>({
      retryOn: (see) => Retry({ retryOn: see(false) }),
      attempts: (see) => Retry({ attempts: see(1) }),
      backoff: (see) => Retry({ attempts: 2, backoff: see(1) }),
      onRetry: (see) => Retry({ attempts: 2, onRetry: see() }),
      onRejected: (see) => Retry({ attempts: 1, onRejected: see() }),
      failOn: (see) => CircuitBreaker({ failOn: see(true) }),
      weight: (see) => Throttle({ weight: see(1) }),
      use: (see) => Fallback(see()),
      'a key of a bulkhead': (see) => Bulkhead({ key: see('a') }),
      'a key of a debounce': (see) => Debounce({ key: see('a') }),
      'a key of a coalesce': (see) => Coalesce({ key: see('a') }),
    }),
  )('have the instance as this: %s', async (_name, decorate) => {
    const option = jest.fn();
    const decorator = decorate((result) => option.mockReturnValue(result));
    class Service {
      @decorator async load() {
        return fail();
      }
    }
    const service = new Service();
    await settle(service.load().catch(() => {}));
    expect(option).toHaveBeenCalledTimes(1);
    expect(option.mock.contexts[0]).toBe(service);
  });

  const bug = new Error('bug');
  const broken = () => {
    throw bug;
  };

  it.each([
    ['predicate', Retry({ retryOn: broken })],
    ['backoff', Retry({ backoff: broken })],
    ['key', Bulkhead({ key: broken })],
  ])('reject the call when a %s throws', async (_name, decorator) => {
    await expect(wrap(fail, decorator)()).rejects.toBe(bug);
  });

  it('change nothing when a hook throws, which is logged', async () => {
    const lines = logged();
    await expect(wrap(fail, Retry({ attempts: 2, delay: 0, onRetry: broken }))()).rejects.toThrow('down');
    expect(lines).toEqual(['fail: retry.onRetry failed: bug']);
  });

  it.each([
    [undefined, 'undefined'],
    [NaN, 'NaN'],
    [{}, 'an object'],
  ])('refuse the key %p, which would merge or split callers by accident', async (key: any, shown) => {
    expect(await refusal(charge(Bulkhead({ key: () => key })))).toBe(
      `Billing.charge: bulkhead.key's result must be text or a number, got ${shown}`,
    );
  });
});

describe('configure', () => {
  it.each([
    [5, 'options must be an object, got 5'],
    [{ default: {} }, 'default is not an option (got an object): did you mean "defaults"?'],
    [{ defaults: 5 }, 'defaults must be an object such as { retry: 5 }, got 5'],
    [{ defaults: { retyr: 5 } }, 'defaults.retyr is not a section (got 5): did you mean "retry"?'],
    [{ policies: [] }, 'policies must be an object of policies by name, got an empty list'],
    [
      { policies: { api: { retry: 0 } } },
      'policies.api.retry.attempts must be a whole number of at least 1, got 0',
    ],
    [{ skipDelays: 'yes' }, 'skipDelays must be true or false, got "yes"'],
    [{ logger: {} }, 'logger must be an object with an error method, or false, got an object'],
    [{ logger: null }, 'logger must be an object with an error method, or false, got null'],
  ])('refuses %j and keeps the options that it had', async (options: any, message) => {
    configure({ defaults: { timeout: 7 } });
    expect(await refusal(() => configure(options))).toBe(`configure: ${message}`);
    await expect(settle(wrap(never, Timeout())())).rejects.toMatchObject({ timeout: 7 });
  });

  it('replaces the options, and does not add to them', async () => {
    configure({ defaults: { timeout: 7 } });
    configure({ defaults: { retry: 2 } });
    await expect(settle(wrap(never, Timeout())())).rejects.toMatchObject({ timeout: 30_000 });
  });

  it('resets the state and keeps the listeners', async () => {
    const opened = heard('circuit.opened');
    const load = wrap(fail, CircuitBreaker({ consecutiveFailures: 1 }));
    await expect(load()).rejects.toThrow('down');
    configure();
    expect(snapshot().circuits).toEqual([]);
    await expect(load()).rejects.toThrow('down');
    expect(opened).toHaveLength(2);
  });

  it('lets calls that wait end as they began', async () => {
    const load = wrap(async () => 'done', Throttle(100));
    await load();
    const queued = watch(load());
    configure();
    await advance(100);
    expect(queued).toEqual({ status: 'fulfilled', value: 'done', at: 100 });
  });

  it('makes retry waits zero with skipDelays', async () => {
    configure({ skipDelays: true });
    const work = jest.fn(fail);
    await expect(wrap(work, Retry({ delay: '1h' }))()).rejects.toThrow('down');
    expect(work).toHaveBeenCalledTimes(3);
  });
});
