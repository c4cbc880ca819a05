import { beforeEach, describe, expect, it } from '@jest/globals';
import { Retry, retry, retrySync, statusOf } from 'resistor-kit';
import { errorWith, flaky } from '../support/flaky.js';
import { settle, sleep, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of ts-retryable', () => {
  it('refreshes a token on 401 in an async predicate', async () => {
    class Api {
      token = 'stale';

      @Retry({
        delay: 0,
        async retryOn(this: Api, error: unknown) {
          if (statusOf(error) !== 401) return false;
          await sleep(50);
          this.token = 'fresh';
          return true;
        },
      })
      async get() {
        if (this.token === 'stale') throw errorWith({ status: 401 });
        return `${this.token} at ${performance.now()}`;
      }
    }
    expect(await settle(new Api().get())).toBe('fresh at 50');
  });

  it('takes the wait from the error', async () => {
    const work = flaky(2, (count) => errorWith({ wait: count * 700 }));
    await settle(retry(work, { backoff: ({ error }: any) => error.wait }));
    expect(work.waits()).toEqual([700, 1400]);
  });

  it('retries synchronously', () => {
    const reads = ['{', '{"a"', '{"a":1}'];
    expect(retrySync(() => JSON.parse(reads.shift()!))).toEqual({ a: 1 });
  });
});
