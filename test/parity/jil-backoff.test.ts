import { beforeEach, describe, expect, it } from '@jest/globals';
import { retry, type RetryOptions } from 'resistor-kit';
import { failureOf, fixRandom, flaky } from '../support/flaky.js';
import { advance, settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of @jil/backoff', () => {
  it.each<[RetryOptions, number[]]>([
    [{ backoff: 'fibonacci' }, [0, 100, 200, 400, 700]],
    [{ backoff: 'exponential' }, [0, 100, 300, 700, 1500]],
    [{ jitter: 'full' }, [0, 50, 150, 350, 750]],
    [{ startAfter: 100 }, [100, 200, 400, 800, 1600]],
  ])('calls with %j at %j', async (options, times) => {
    fixRandom(0.5);
    const work = flaky(4);
    await settle(retry(work, { attempts: 5, delay: 100, jitter: 0, ...options }));
    expect(work.times).toEqual(times);
  });

  it('cancels', async () => {
    const controller = new AbortController();
    const work = flaky();
    const failure = failureOf(retry(work, { signal: controller.signal }));
    await advance(1);
    controller.abort('cancelled');
    expect([await failure, work.times]).toEqual(['cancelled', [0]]);
  });

  it('decides with an async predicate', async () => {
    const work = flaky();
    const failure = failureOf(retry(work, { attempts: 9, retryOn: async (_, { attempt }) => attempt < 4 }));
    expect(await settle(failure)).toBe(work.errors[3]);
  });
});
