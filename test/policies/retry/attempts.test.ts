import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, definePolicy, NonRetryableError, OptionsError, Retry, retry, wrap } from 'resistor-kit';
import { errorWith, failureOf, fixRandom, flaky } from '../../support/flaky.js';
import { settle, useFakeTime } from '../../support/time.js';

beforeEach(useFakeTime);

describe('@Retry', () => {
  it('calls the method again with the same this and arguments', async () => {
    const work = flaky(2);
    const seen: unknown[] = [];
    class Client {
      @Retry()
      get(...args: unknown[]) {
        seen.push([this === client, ...args]);
        return work();
      }
    }
    const client = new Client();
    expect(await settle(client.get('a', 1))).toBe('ok');
    expect(seen).toEqual(Array(3).fill([true, 'a', 1]));
  });

  it('makes 3 attempts, 200 and 400 ms apart, less up to a fifth', async () => {
    fixRandom(0);
    const work = flaky();
    await settle(failureOf(wrap(work, Retry())()));
    expect(work.waits()).toEqual([160, 320]);
  });

  it.each([1, 5, '4'])('makes %p attempts in all', async (attempts) => {
    const work = flaky();
    await settle(failureOf(wrap(work, Retry(attempts))()));
    expect(work.times).toHaveLength(Number(attempts));
  });

  it('rejects with the last error itself, unchanged', async () => {
    class Outage extends Error {}
    const stacks: unknown[] = [];
    const work = flaky(Infinity, () => {
      const error = new Outage('down');
      stacks.push(error.stack);
      return error;
    });
    const error = await settle(failureOf(wrap(work, Retry())()));
    expect(error).toBe(work.errors[2]);
    expect(error.stack).toBe(stacks[2]);
    expect(Reflect.ownKeys(error).sort()).toEqual(['message', 'stack']);
  });

  it.each([
    Object.freeze(new Error('frozen')),
    'text',
    0,
    null,
    undefined,
    Symbol('odd'),
    Object.create(null),
  ])('retries and rethrows %p', async (thrown) => {
    const work = flaky(Infinity, () => thrown);
    await expect(settle(wrap(work, Retry({ nested: 'once' }))())).rejects.toBe(thrown);
    expect(work.times).toHaveLength(3);
  });

  it('counts a throw from a method that is not async as a failed attempt', async () => {
    const work = jest.fn((): Promise<string> => Promise.resolve('ok'));
    work.mockImplementationOnce(() => {
      throw new Error('at once');
    });
    expect(await settle(wrap(work, Retry())())).toBe('ok');
  });

  it('ends after its attempts although a backoff function always gives a wait', async () => {
    const work = flaky();
    await settle(failureOf(wrap(work, Retry({ backoff: () => 7 }))()));
    expect(work.waits()).toEqual([7, 7]);
  });

  it('counts the attempts of concurrent calls apart', async () => {
    const work = flaky();
    const retried = wrap(work, Retry());
    await settle(Promise.allSettled([retried(), retried()]));
    expect(work.times).toHaveLength(6);
  });

  it('asks an attempts function once for each call that fails', async () => {
    const work = flaky();
    const attempts = jest.fn((call: any) => call.args[0]);
    await settle(failureOf(wrap(work, Retry({ attempts }))(4)));
    expect(work.times).toHaveLength(4);
    expect(attempts).toHaveBeenCalledTimes(1);
  });

  it('refuses what an attempts function gives if it is no count', async () => {
    await expect(retry(flaky(), { attempts: () => 0 })).rejects.toStrictEqual(
      new OptionsError("work: retry.attempts' result must be a whole number of at least 1, got 0"),
    );
  });

  it('numbers the attempts from 1 under each attempt of an outer retry', async () => {
    const seen: number[] = [];
    const Note = definePolicy({
      name: 'note',
      options: {},
      create: () => ({
        execute(call, next) {
          seen.push(call.attempt);
          return next(call);
        },
      }),
    });
    await settle(failureOf(wrap(flaky(), Retry(2), Retry(3), Note())()));
    expect(seen).toEqual([1, 2, 3, 1, 2, 3]);
  });
});

describe('countOn', () => {
  it('lets other failures use up no attempt', async () => {
    const work = flaky(Infinity, (count) => errorWith({ status: count <= 4 ? 429 : 500 }));
    await settle(failureOf(retry(work, { attempts: 2, countOn: 500 })));
    expect(work.times).toHaveLength(6);
  });

  it('does not apply to results, which always count', async () => {
    const work = jest.fn(() => 'pending');
    await settle(retry(work, { retryOnResult: ['pending'], countOn: () => false }));
    expect(work).toHaveBeenCalledTimes(3);
  });
});

describe('NonRetryableError', () => {
  const cause = new Error('declined');

  it('stops at the first attempt, whatever retryOn says', async () => {
    const work = flaky(Infinity, () => new NonRetryableError('no'));
    expect(await failureOf(wrap(work, Retry({ retryOn: () => true }))())).toBe(work.errors[0]);
    expect(work.times).toHaveLength(1);
  });

  it('gives the caller its cause, on a later attempt too', async () => {
    const work = flaky(Infinity, (count) => (count < 2 ? new Error() : new NonRetryableError('', { cause })));
    await expect(settle(wrap(work, Retry(9))())).rejects.toBe(cause);
    expect(work.times).toHaveLength(2);
  });

  it('stops a retry above it on the same method', async () => {
    const work = flaky(Infinity, () => new NonRetryableError('', { cause: 'text' }));
    await expect(settle(wrap(work, Retry(), Retry({ timeout: 50 }))())).rejects.toBe('text');
    expect(work.times).toHaveLength(1);
  });

  it('stops the retries of its callers, although they see only the cause', async () => {
    const work = flaky(Infinity, () => new NonRetryableError('', { cause }));
    await expect(settle(retry(() => retry(() => retry(work))))).rejects.toBe(cause);
    expect(work.times).toHaveLength(1);
  });

  it('does not stop a later call that throws the same cause bare', async () => {
    await failureOf(retry(flaky(1, () => new NonRetryableError('', { cause }))));
    expect(await settle(retry(flaky(1, () => cause)))).toBe('ok');
  });
});

describe('nested retries', () => {
  const threeDeep = (work, options?) => {
    const inner = wrap(work, Retry(options));
    const middle = wrap(() => inner(), Retry(options));
    return settle(failureOf(retry(() => middle(), options)));
  };

  it.each([
    [undefined, 27],
    ['each', 27],
    ['once', 3],
  ])('with nested: %p make %i calls', async (nested, calls) => {
    const work = flaky();
    await threeDeep(work, { nested });
    expect(work.times).toHaveLength(calls);
  });

  it('retry a constant error afresh in each call', async () => {
    const constant = new Error('down');
    const work = flaky(Infinity, () => constant);
    await threeDeep(work, { nested: 'once' });
    await threeDeep(work, { nested: 'once' });
    expect(work.times).toHaveLength(6);
  });

  it('retry once an error that the inner retry would not take', async () => {
    const work = flaky();
    await settle(failureOf(wrap(work, Retry({ nested: 'once' }), Retry({ retryOn: 503 }))()));
    expect(work.times).toHaveLength(3);
  });

  it('do not repeat an inner retry that ran into its deadline', async () => {
    const work = jest.fn(() => new Promise(() => {}));
    await settle(failureOf(retry(() => retry(work, { deadline: 50 }), { nested: 'once' })));
    expect(work).toHaveBeenCalledTimes(1);
  });
});

describe('the options of a retry', () => {
  it('merge field by field, from the defaults over the named policy to the decorator', async () => {
    configure({
      defaults: { retry: { attempts: 9, delay: 1, factor: 3, jitter: 0 } },
      policies: { api: { retry: { attempts: 5, delay: 10 }, timeout: 1 } },
    });
    const work = flaky();
    await settle(failureOf(wrap(work, Retry({ policy: 'api', attempts: 4, delay: undefined }))()));
    expect(work.waits()).toEqual([10, 30, 90]);
  });

  it('give functions the instance as this', async () => {
    const seen = new Map<string, unknown>();
    const noting = (name: string, answer: unknown): any =>
      function (this: unknown) {
        seen.set(name, this);
        return answer;
      };
    const answers = {
      attempts: 2,
      backoff: 1,
      jitter: 1,
      retryOn: 1,
      except: 0,
      countOn: 1,
      retryOnResult: 1,
    };
    const all = Object.entries({ ...answers, onRetry: 0, onRejected: 0 });
    const work = flaky(1);
    class Client {
      @Retry(Object.fromEntries(all.map(([name, answer]) => [name, noting(name, answer)])))
      get() {
        return work();
      }
    }
    const client = new Client();
    await settle(client.get());
    expect(all.filter(([name]) => seen.get(name) !== client)).toEqual([]);
  });

  it.each<[object, string]>([
    [{ attempts: 0 }, 'attempts must be a whole number of at least 1, got 0'],
    [{ attempts: 2.5 }, 'attempts must be a whole number of at least 1, got 2.5'],
    [{ atempts: 2 }, 'atempts is not an option (got 2): did you mean "attempts"?'],
    [{ timeout: 0 }, 'timeout must be a duration above 0, got 0: Infinity means never'],
    [{ deadline: 0 }, 'deadline must be a duration above 0, got 0: Infinity means never'],
    [{ nested: 'all' }, `nested must be one of 'each', 'once', got "all"`],
    [{ budget: { ratio: -1 } }, 'budget.ratio must be a number of at least 0, got -1'],
    [{ onRetry: 'log' }, 'onRetry must be a function, got "log"'],
    [{ signal: {} }, 'signal must be an AbortSignal, got an object'],
  ])('refuse %j before the method runs', async (options, message) => {
    const work = flaky(0);
    class Billing {
      @Retry(options)
      async charge() {
        return work();
      }
    }
    await expect(new Billing().charge()).rejects.toStrictEqual(
      new OptionsError(`Billing.charge: retry.${message}`),
    );
    expect(work.times).toEqual([]);
  });
});
