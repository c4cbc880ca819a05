import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { isRateLimitError, Retry, retry, wrap } from 'resistor-kit';
import { errorWith, failureOf, fixRandom, flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of @imperfectproduce/retryable', () => {
  it('retries on lists of results and errors', async () => {
    const request = jest
      .fn(async (): Promise<unknown> => ({ status: 200 }))
      .mockResolvedValueOnce({ status: 503 })
      .mockRejectedValueOnce(errorWith({ code: 'EBUSY' }))
      .mockResolvedValueOnce(null)
      .mockRejectedValueOnce(new Error('Too many requests'));
    const options = { attempts: 5, retryOn: ['EBUSY', isRateLimitError], retryOnResult: [503, null] };
    expect(await settle(wrap(request, Retry(options))())).toEqual({ status: 200 });
  });

  it('sees the arguments in hooks', async () => {
    const hook = jest.fn();
    await settle(failureOf(wrap(flaky(), Retry({ attempts: 2, onRetry: hook, onRejected: hook }))('sku', 3)));
    expect(hook.mock.calls).toMatchObject([[{ args: ['sku', 3] }], [{ args: ['sku', 3] }]]);
  });

  it('waits for a random time', async () => {
    fixRandom(0.9).mockReturnValueOnce(0.1);
    const work = flaky(2);
    await settle(retry(work, { backoff: ['1s'], jitter: 0.5 }));
    expect(work.waits()).toEqual([600, 1400]);
  });

  it('obeys Retry-After', async () => {
    const limited = new Response(null, { status: 429, headers: { 'Retry-After': '4' } });
    const response = await settle(
      retry(({ attempt }) => (attempt === 1 ? limited : new Response()), { retryOnResult: [429] }),
    );
    expect(response.status).toBe(200);
    // Jitter adds up to 20%.
    expect(performance.now()).toBeGreaterThanOrEqual(4000);
    expect(performance.now()).toBeLessThanOrEqual(4800);
  });
});
