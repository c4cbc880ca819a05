import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { configure, NonRetryableError, OptionsError, retry, retrySync, tryRetry } from 'resistor-kit';
import { errorWith, failureOf, flaky, hear } from '../../support/flaky.js';
import { advance, settle, useFakeTime } from '../../support/time.js';

beforeEach(useFakeTime);

describe('retry', () => {
  it('gives the function its attempt, a signal and the last error', async () => {
    const work = flaky(2);
    const seen: unknown[] = [];
    await settle(
      retry(({ attempt, signal, lastError }) => {
        seen.push([attempt, signal.aborted, lastError]);
        return work();
      }),
    );
    expect(seen).toEqual([
      [1, false, undefined],
      [2, false, work.errors[0]],
      [3, false, work.errors[1]],
    ]);
  });

  it('starts the first attempt at once, and takes a plain value', async () => {
    const work = jest.fn(() => 7);
    const answer = retry(work);
    expect(work).toHaveBeenCalledTimes(1);
    expect(await answer).toBe(7);
  });

  it('reads the retry section of a named policy', async () => {
    configure({ policies: { api: { retry: 5 } } });
    expect(await settle(retry(flaky(4), { policy: 'api' }))).toBe('ok');
  });

  it("is named by its option, the function's name or neither", async () => {
    const heard = hear('rejected');
    await failureOf(retry(flaky(), { attempts: 1, name: 'given' }));
    await failureOf(retry(flaky(), 1));
    await failureOf(retry(() => Promise.reject(new Error()), 1));
    expect(heard.map(({ name }) => name)).toEqual(['given', 'work', 'anonymous']);
  });

  it.each<[any, any, string]>([
    [Promise.resolve(), undefined, 'retry: the first argument must be a function, got a promise'],
    [flaky(), null, 'work: retry.attempts must be a whole number of at least 1, got null'],
    [flaky(), { name: '' }, 'work: retry.name must be text that is not empty, got ""'],
    [
      flaky(),
      { returns: 'iterable' },
      'work: retry.returns is for decorators: retry a stream with wrap(fn, Retry(…))',
    ],
  ])('rejects for wrong arguments, as tryRetry does (%#)', async (fn, options, message) => {
    await expect(retry(fn, options)).rejects.toStrictEqual(new OptionsError(message));
    await expect(tryRetry(fn, options)).rejects.toStrictEqual(new OptionsError(message));
  });
});

describe('tryRetry', () => {
  it('gives the value of a success, with the errors on the way', async () => {
    await advance(1000);
    const work = flaky(2);
    const outcome = await settle(tryRetry(work, { jitter: 0 }));
    const { errors } = work;
    expect(outcome).toStrictEqual({
      ok: true,
      value: 'ok',
      error: undefined,
      errors,
      attempts: 3,
      elapsed: 600,
    });
  });

  it('gives the last error of a failure', async () => {
    const work = flaky();
    const outcome = await settle(tryRetry(work, { attempts: 2, jitter: 0 }));
    const { errors } = work;
    expect(outcome).toStrictEqual({
      ok: false,
      value: undefined,
      error: errors[1],
      errors,
      attempts: 2,
      elapsed: 200,
    });
  });

  it('is not ok when the last result was refused', async () => {
    const outcome = await tryRetry(() => 'busy', { delay: 0, retryOnResult: ['busy'] });
    expect(outcome).toEqual({ ok: false, value: 'busy', errors: [], attempts: 3, elapsed: 0 });
  });

  it('gives the reason of an abort', async () => {
    const controller = new AbortController();
    const work = flaky();
    const outcome = tryRetry(work, { signal: controller.signal });
    await advance(10);
    controller.abort('stop');
    expect(await outcome).toEqual({
      ok: false,
      error: 'stop',
      errors: [work.errors[0], 'stop'],
      attempts: 1,
      elapsed: 10,
    });
  });

  it('counts no attempt under a signal that has already aborted', async () => {
    const outcome = await tryRetry(flaky(), { signal: AbortSignal.abort('early') });
    expect(outcome).toEqual({ ok: false, error: 'early', errors: [], attempts: 0, elapsed: 0 });
  });
});

describe('retrySync', () => {
  const failing = (
    failures = Infinity,
    fail = (attempt: number): unknown => new Error(`failure ${attempt}`),
  ) =>
    jest.fn(({ attempt }: any) => {
      if (attempt <= failures) throw fail(attempt);
      return 'ok';
    });

  it('returns the value, and hands each attempt the last error', () => {
    const work = failing(2);
    expect(retrySync(work)).toBe('ok');
    expect(work.mock.calls.map(([{ lastError }]) => lastError?.message)).toEqual([
      undefined,
      'failure 1',
      'failure 2',
    ]);
  });

  it('throws the last error', () => {
    expect(() => retrySync(failing(), 5)).toThrow('failure 5');
  });

  it('obeys the conditions', () => {
    expect(() => retrySync(failing(), { retryOn: 'EBUSY' })).toThrow('failure 1');
    expect(() => retrySync(failing(1, () => new NonRetryableError('', { cause: new Error('why') })))).toThrow(
      'why',
    );
    expect(retrySync(({ attempt }) => attempt, { retryOnResult: [1] })).toBe(2);
  });

  it('sends the same events, with no waits whatever the defaults say', () => {
    configure({ defaults: { retry: { delay: '1m', startAfter: '1m', jitter: () => 5, deadline: '1s' } } });
    const heard = hear('retry', 'recovered');
    retrySync(failing(1));
    expect(heard).toMatchObject([{ attempt: 1, delay: 0 }, { attempts: 2 }]);
  });

  it('gives up on a Retry-After, which it cannot wait for', () => {
    expect(() => retrySync(failing(1, () => errorWith({ retryAfterMs: 1 }, 'later')))).toThrow('later');
  });

  it('starts no attempt past the deadline', () => {
    const slow = ({ attempt }) => {
      jest.advanceTimersByTime(40);
      throw new Error(`failure ${attempt}`);
    };
    expect(() => retrySync(slow, { attempts: 9, deadline: 100 })).toThrow('failure 3');
  });

  it('retries under a signal that has not aborted, and leaves no listener on it', () => {
    const { signal } = new AbortController();
    const work = failing(2);
    expect(retrySync(work, { signal })).toBe('ok');
    expect(work.mock.lastCall![0].signal).toBe(signal);
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('throws the reason of an abort, from before the call or during it', () => {
    const [controller, reason] = [new AbortController(), new Error('stop')];
    const heard = hear('retry', 'rejected');
    const work = failing(Infinity, () => controller.abort(reason));
    expect(() => retrySync(work, { signal: controller.signal })).toThrow(reason);
    expect(() => retrySync(work, { signal: controller.signal })).toThrow(reason);
    expect(work).toHaveBeenCalledTimes(1);
    expect(heard).toEqual([]);
  });

  it.each(
    Object.entries({
      delay: 1,
      factor: 1,
      backoff: [1],
      maxDelay: 1,
      jitter: 1,
      timeout: 1,
      startAfter: 1,
      maxRetryAfter: 1,
    }),
  )('refuses %s', (name, value) => {
    expect(() => retrySync(() => 1, { [name]: value })).toThrow(
      new OptionsError(`anonymous: retry.${name} needs waiting, which retrySync cannot do: use retry`),
    );
  });

  it('refuses a promise from the function, a predicate or a hook', () => {
    const refusal = new OptionsError(
      'sync: retrySync got a promise from the function or an option: use retry',
    );
    expect(() => retrySync(flaky(), { name: 'sync' })).toThrow(refusal);
    expect(() => retrySync(failing(), { name: 'sync', retryOn: async () => true })).toThrow(refusal);
    expect(() => retrySync(failing(), { name: 'sync', onRetry: async () => {} })).toThrow(refusal);
  });

  it("starts the scope's async hooks without waiting, and logs their failures", async () => {
    const logged: string[] = [];
    const hook = ({ attempt }) => Promise.reject(new Error(`at ${attempt}`));
    configure({
      defaults: { retry: { onRetry: hook, onRejected: hook } },
      logger: { error: (message) => void logged.push(message) },
    });
    expect(() => retrySync(failing(), { name: 'sync', attempts: 2 })).toThrow('failure 2');
    await advance();
    expect(logged).toEqual(['sync: retry.onRetry failed: at 1', 'sync: retry.onRejected failed: at 2']);
  });
});
