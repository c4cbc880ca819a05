import { beforeEach, describe, expect, it } from '@jest/globals';
import { Hedge, Retry, tryRetry, wrap, type RetryOptions } from 'resistor-kit';
import { errorWith, fixRandom, flaky } from '../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of again-ts', () => {
  it('gets a result object with all errors instead of a throw', async () => {
    const work = flaky();
    expect(await settle(tryRetry(work, { jitter: 0 }))).toEqual({
      ok: false,
      error: work.errors[2],
      errors: work.errors,
      attempts: 3,
      elapsed: 600,
    });
  });

  it('wraps a function', async () => {
    const work = flaky(2);
    const greet = wrap(async (name: string) => `${await work()} ${name}`, Retry());
    expect(await settle(greet('then'))).toBe('ok then');
  });

  it('limits the total time', async () => {
    const outcome = await settle(tryRetry(flaky(), { attempts: Infinity, backoff: [300], deadline: '1s' }));
    expect(outcome).toMatchObject({ ok: false, attempts: 4, elapsed: 900 });
  });

  it.each<[RetryOptions, number[]]>([
    [{ backoff: 'linear', jitter: 0 }, [100, 200, 300]],
    [{ backoff: 'exponential', jitter: 0 }, [100, 200, 400]],
    [{ backoff: 'constant', jitter: 'full' }, [25, 25, 25]],
  ])('waits with %j for %j', async (options, waits) => {
    fixRandom(0.25);
    const work = flaky();
    await settle(tryRetry(work, { attempts: 4, delay: 100, ...options }));
    expect(work.waits()).toEqual(waits);
  });

  it('has failures that use up no try', async () => {
    const work = flaky(5, () => errorWith({ status: 429 }));
    const outcome = await settle(
      tryRetry(work, { attempts: 2, countOn: (error: any) => error.status !== 429 }),
    );
    expect(outcome).toMatchObject({ ok: true, attempts: 6 });
  });

  it('runs several tries at once', async () => {
    const lengths = [300, 100, 200];
    const work = async () => {
      const length = lengths.shift();
      await sleep(length);
      return length;
    };
    const call = watch(wrap(work, Hedge({ after: 0, attempts: 3 }))());
    await advance(300);
    expect(call).toMatchObject({ value: 100, at: 100 });
    expect(lengths).toEqual([]);
  });
});
