import { beforeEach, describe, expect, it } from '@jest/globals';
import { configure, retry } from 'resistor-kit';
import { flaky } from '../support/flaky.js';
import { advance, settle, useFakeTime, watch } from '../support/time.js';

const policies = {
  doubling: { retry: { attempts: Infinity, delay: '1s', maxDelay: '60s', jitter: 0 } },
  eachMinute: { retry: { attempts: Infinity, backoff: ['1m'] } },
  noWait: { retry: { attempts: Infinity, delay: 0 } },
  rapid: { retry: { attempts: 1000, backoff: [10] } },
  patient: { retry: { attempts: Infinity, delay: '1m', factor: 1.5, maxDelay: '1h', jitter: 0 } },
};

beforeEach(() => configure({ policies }));

describe('a user of nag', () => {
  it.each([
    ['doubling', [1, 2, 4, 8, 16, 32, 60, 60]],
    ['eachMinute', [60, 60, 60]],
    ['noWait', [0, 0, 0]],
    ['patient', [60, 90, 135, 202.5, 303.75, 455.625, 683.438, 1025.157, 1537.735, 2306.602, 3459.903, 3600]],
  ])('waits under the %s schedule for %j s', async (policy, seconds) => {
    useFakeTime();
    const work = flaky(seconds.length);
    await settle(retry(work, { policy }));
    expect(work.waits().map((wait) => wait / 1000)).toEqual(seconds);
  });

  it('tries 1000 times, 10 ms apart', async () => {
    useFakeTime();
    const work = flaky();
    const call = watch(retry(work, { policy: 'rapid' }));
    await advance(10_000);
    expect(call).toEqual({ status: 'rejected', error: work.errors[999], at: 9990 });
  });

  it('computes each wait from the previous one', async () => {
    useFakeTime();
    const work = flaky(4);
    await settle(
      retry(work, { attempts: Infinity, backoff: ({ previousDelay = 0 }) => previousDelay * 2 + 5 }),
    );
    expect(work.waits()).toEqual([5, 15, 35, 75]);
  });

  it('lets the event loop turn during an endless retry with no wait', async () => {
    let turned = false;
    setImmediate(() => (turned = true));
    // The limit only keeps a failure of this test from hanging.
    const work = ({ attempt }) => (turned || attempt > 10_000 ? turned : Promise.reject(new Error()));
    expect(await retry(work, { policy: 'noWait' })).toBe(true);
  });
});
