import { beforeEach, describe, expect, it } from '@jest/globals';
import { NonRetryableError, retry } from 'resistor-kit';
import { fixRandom, flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of retrying-promise', () => {
  it('lets the operation choose between a retry and final failure', async () => {
    const cause = new Error('final');
    const work = flaky(Infinity, (count) => (count < 3 ? new Error() : new NonRetryableError('', { cause })));
    await expect(settle(retry(work, 10))).rejects.toBe(cause);
    expect(work.times).toHaveLength(3);
  });

  it('randomises waits from 1 to 2 times', async () => {
    fixRandom(0.75).mockReturnValueOnce(0);
    const work = flaky(2);
    await settle(retry(work, { delay: '1s', jitter: (wait) => wait * (1 + Math.random()) }));
    expect(work.waits()).toEqual([1000, 3500]);
  });
});
