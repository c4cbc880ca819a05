import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, NonRetryableError, Retry, retry, wrap } from 'resistor-kit';
import { errorWith, failureOf, flaky, hear } from '../../support/flaky.js';
import { settle, sleep, useFakeTime } from '../../support/time.js';

beforeEach(useFakeTime);

const hearAll = () => hear('retry', 'rejected', 'recovered');

describe('the events of a retry', () => {
  it('are none for a call that succeeds at once', async () => {
    const heard = hearAll();
    await wrap(flaky(0), Retry())();
    await retry(flaky(0));
    expect(heard).toEqual([]);
  });

  it('tell of each retry and of the recovery, under the name of the method', async () => {
    const heard = hearAll();
    const work = flaky(2);
    class Billing {
      @Retry({ jitter: 0 })
      charge() {
        return work();
      }
    }
    await settle(new Billing().charge());
    const name = 'Billing.charge';
    expect(heard).toStrictEqual([
      { type: 'retry', name, attempt: 1, delay: 200, error: work.errors[0] },
      { type: 'retry', name, attempt: 2, delay: 400, error: work.errors[1] },
      { type: 'recovered', name, attempts: 3 },
    ]);
  });

  it('tell of giving up, with every error', async () => {
    const heard = hear('rejected', 'recovered');
    const work = flaky();
    await settle(failureOf(wrap(work, Retry())()));
    const { errors } = work;
    expect(heard).toStrictEqual([{ type: 'rejected', name: 'work', attempts: 3, error: errors[2], errors }]);
  });

  it.each([errorWith({ status: 404 }), new NonRetryableError(), errorWith({ retryAfterMs: 1e6 })])(
    'tell of giving up on the first attempt (%#)',
    async (error) => {
      const heard = hearAll();
      await failureOf(wrap(() => Promise.reject(error), Retry())());
      expect(heard).toEqual([{ type: 'rejected', name: 'anonymous', attempts: 1, error, errors: [error] }]);
    },
  );

  it('hold the result where one was refused', async () => {
    const heard = hearAll();
    await settle(
      retry(({ attempt }) => attempt, { name: 'poll', attempts: 2, backoff: [5], retryOnResult: [1, 2] }),
    );
    expect(heard).toStrictEqual([
      { type: 'retry', name: 'poll', attempt: 1, delay: 5, result: 1 },
      { type: 'rejected', name: 'poll', attempts: 2, error: undefined, errors: [], result: 2 },
    ]);
  });

  it('keep the last 100 errors', async () => {
    const heard = hear('rejected');
    const work = flaky();
    await settle(failureOf(retry(work, { attempts: 105, backoff: [1] })));
    expect(heard[0].attempts).toBe(105);
    expect(heard[0].errors).toEqual(work.errors.slice(5));
  });
});

describe('the hooks of a retry', () => {
  it('get a context that later attempts do not change', async () => {
    const [onRetry, onRejected] = [jest.fn(), jest.fn()];
    const work = flaky();
    await settle(failureOf(wrap(work, Retry({ backoff: [10, 20], onRetry, onRejected }))('a', 1)));
    const [first, second, third] = work.errors;
    const args = ['a', 1];
    expect(onRetry.mock.calls).toEqual([
      [{ attempt: 1, error: first, errors: [first], args, delay: 10 }],
      [{ attempt: 2, error: second, errors: [first, second], args, previousDelay: 10, delay: 20 }],
    ]);
    expect(onRejected.mock.calls).toEqual([
      [{ attempt: 3, error: third, errors: work.errors, args, previousDelay: 20 }],
    ]);
  });

  it('share that context with the predicates and the backoff function', async () => {
    const [retryOn, backoff, onRetry] = [jest.fn((..._: unknown[]) => true), jest.fn((_) => 1), jest.fn()];
    const work = flaky(1);
    await settle(retry(work, { retryOn, backoff, onRetry }));
    const [context] = onRetry.mock.calls[0]!;
    expect(retryOn.mock.calls).toEqual([[work.errors[0], context]]);
    expect(backoff.mock.calls).toEqual([[context]]);
  });

  it('are awaited: onRetry before the wait, and onRejected before the rejection', async () => {
    const work = flaky();
    const hooks = { onRetry: () => sleep(30), onRejected: () => sleep(5) };
    await settle(failureOf(retry(work, { attempts: 2, backoff: [100], ...hooks })));
    expect([...work.times, performance.now()]).toEqual([0, 130, 135]);
  });

  it('are logged when they fail, and change nothing', async () => {
    const logged: string[] = [];
    configure({ logger: { error: (message) => void logged.push(message) } });
    const work = flaky();
    const onRetry = () => {
      throw new Error('first');
    };
    const onRejected = () => Promise.reject(new Error('second'));
    expect(await settle(failureOf(retry(work, { attempts: 2, onRetry, onRejected })))).toBe(work.errors[1]);
    expect(logged).toEqual(['work: retry.onRetry failed: first', 'work: retry.onRejected failed: second']);
  });
});
