import { beforeEach, describe, expect, it } from '@jest/globals';
import { retry, type RetryOptions } from 'resistor-kit';
import { fixRandom, flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of keep-trying', () => {
  it.each<[RetryOptions, number[]]>([
    [{ backoff: 'constant', jitter: 'none' }, [100, 100, 100]],
    [{ backoff: 'linear', jitter: 'none' }, [100, 200, 300]],
    [{ backoff: 'exponential', jitter: 'none' }, [100, 200, 400]],
    [{ jitter: 'full' }, [50, 100, 200]],
    [{ jitter: 'equal' }, [75, 150, 300]],
    [{ jitter: (wait) => wait - 1 }, [99, 199, 399]],
  ])('waits with %p for %j', async (options, waits) => {
    fixRandom(0.5);
    const work = flaky(3);
    await settle(retry(work, { attempts: 4, delay: 100, ...options }));
    expect(work.waits()).toEqual(waits);
  });

  it('logs each retry', async () => {
    const lines: string[] = [];
    const onRetry = ({ attempt, delay, error }) => lines.push(`${attempt}: ${error.message}, ${delay} ms`);
    await settle(retry(flaky(2), { jitter: 'none', onRetry }));
    expect(lines).toEqual(['1: failure 1, 200 ms', '2: failure 2, 400 ms']);
  });
});
