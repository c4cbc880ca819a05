import { beforeEach, describe, expect, it } from '@jest/globals';
import { configure, controls, OptionsError, Retry, retry, retrySync, wrap } from 'resistor-kit';
import { failureOf, flaky, hear } from '../../support/flaky.js';
import { advance, useFakeTime } from '../../support/time.js';

const defaults = { retry: { attempts: 2, delay: 0 } };

beforeEach(() => {
  useFakeTime();
  configure({ defaults });
});

/** The retries that `calls` failing calls make, one after another. */
async function retriesOf(calls: number, call: () => Promise<unknown>) {
  const heard = hear('retry');
  for (let made = 0; made < calls; made++) await failureOf(call());
  return heard.length;
}

const oneRetry = { ratio: 0, minPerSecond: 0.1 };

describe('a retry budget', () => {
  it('allows 10 retries a second over ten seconds, or a fifth of the calls if that is more', async () => {
    expect(await retriesOf(200, wrap(flaky(), Retry({ budget: {} })))).toBe(100);
    expect(await retriesOf(1000, wrap(flaky(), Retry({ budget: {} })))).toBe(200);
  });

  it.each([{}, { deadline: '1m' }])('is earned by calls that succeed, under %j', async (options) => {
    const work = async (fails: boolean) => fails && Promise.reject(new Error());
    const retried = wrap(work, Retry({ attempts: 99, budget: { ratio: 0.5, minPerSecond: 0 }, ...options }));
    for (let made = 0; made < 9; made++) await retried(false);
    expect(await retriesOf(1, () => retried(true))).toBe(5);
  });

  it('gives the caller the last error when it is spent', async () => {
    const work = flaky();
    expect(await failureOf(retry(work, { attempts: 9, budget: oneRetry }))).toBe(work.errors[1]);
  });

  it('forgets a retry after ten seconds', async () => {
    const retried = wrap(flaky(), Retry({ budget: oneRetry }));
    expect(await retriesOf(2, retried)).toBe(1);
    await advance(9999);
    expect(await retriesOf(1, retried)).toBe(0);
    await advance(1);
    expect(await retriesOf(2, retried)).toBe(1);
  });

  it('is refilled by reset', async () => {
    const retried = wrap(flaky(), Retry({ budget: oneRetry }));
    await retriesOf(1, retried);
    controls(retried).reset();
    expect(await retriesOf(2, retried)).toBe(1);
  });

  it('is shared by the instances of a class, and not with a subclass', async () => {
    class Client {
      @Retry({ budget: oneRetry })
      get() {
        return Promise.reject(new Error());
      }
    }
    class Other extends Client {}
    expect(await retriesOf(3, () => new Client().get())).toBe(1);
    expect(await retriesOf(3, () => new Other().get())).toBe(1);
  });

  it('is shared by functions of one name', async () => {
    const named = (name: string) => () => retry(flaky(), { name, budget: oneRetry });
    expect(await retriesOf(3, named('a'))).toBe(1);
    expect(await retriesOf(3, named('b'))).toBe(1);
    expect(await retriesOf(3, named('a'))).toBe(0);
  });

  it('is shared by all that name one policy, and must then have one size', async () => {
    configure({ defaults, policies: { api: { retry: { budget: oneRetry } } } });
    expect(await retriesOf(1, wrap(flaky(), Retry({ policy: 'api' })))).toBe(1);
    expect(await retriesOf(1, () => retry(flaky(), { policy: 'api' }))).toBe(0);
    const resized = retry(flaky(), { policy: 'api', budget: { ratio: 1 } });
    await expect(resized).rejects.toBeInstanceOf(OptionsError);
    await expect(resized).rejects.toThrow('has budget.ratio 1, budget.minPerSecond 0.1');
  });

  it('is lifted by false', async () => {
    configure({ defaults: { retry: { ...defaults.retry, budget: oneRetry } } });
    expect(await retriesOf(3, wrap(flaky(), Retry({ budget: false })))).toBe(3);
  });

  it('binds retrySync too', async () => {
    const fail = () => JSON.parse('{');
    expect(await retriesOf(4, async () => retrySync(fail, { budget: { ratio: 0.5, minPerSecond: 0 } }))).toBe(
      2,
    );
  });
});
