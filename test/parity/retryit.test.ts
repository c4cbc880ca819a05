import { beforeEach, describe, expect, it } from '@jest/globals';
import { retry, type RetryOptions } from 'resistor-kit';
import { failureOf, fixRandom, flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of retryit', () => {
  it('gives a bare number of tries', async () => {
    const work = flaky();
    expect(await settle(failureOf(retry(work, 5)))).toBe(work.errors[4]);
  });

  it('hands the previous error to the next try', async () => {
    const error = new Error('first');
    expect(await settle(retry(({ lastError }) => lastError ?? Promise.reject(error)))).toBe(error);
  });

  it.each<[string, RetryOptions['backoff'], number[]]>([
    ['fixed', 'constant', [100, 100, 100, 100]],
    ['exponential', 'exponential', [100, 200, 400, 800]],
    ['Fibonacci', 'fibonacci', [100, 100, 200, 300]],
    ['incrementing', ({ attempt }) => 100 + 30 * (attempt - 1), [100, 130, 160, 190]],
    ['random', () => 100 + Math.random() * 400, [300, 300, 300, 300]],
  ])('has %s waits', async (_, backoff, waits) => {
    fixRandom(0.5);
    const work = flaky(4);
    await settle(retry(work, { attempts: 5, delay: 100, jitter: 0, backoff }));
    expect(work.waits()).toEqual(waits);
  });
});
