import { beforeEach, describe, expect, it } from '@jest/globals';
import { retry } from 'resistor-kit';
import { flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of qretry', () => {
  it('calls at 0, 0.1, 0.3, 0.7, 1.5, 3.1 and 6.3 s', async () => {
    const work = flaky(6, () => 'failure');
    expect(await settle(retry(work, { attempts: 9, delay: 100, factor: 2, jitter: 0 }))).toBe('ok');
    expect(work.times).toEqual([0, 100, 300, 700, 1500, 3100, 6300]);
  });

  it('gets the last thrown value, although it is no error', async () => {
    await expect(settle(retry(flaky(Infinity, (count) => count)))).rejects.toBe(3);
  });
});
