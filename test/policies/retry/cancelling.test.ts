import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Retry, retry, Signal, Timeout, wrap, type RetryOptions } from 'resistor-kit';
import { flaky, hear, never } from '../../support/flaky.js';
import { advance, settle, useFakeTime, watch } from '../../support/time.js';

beforeEach(useFakeTime);

type Work = (signal: AbortSignal) => Promise<unknown>;
type Start = (work: Work, signal: AbortSignal, options?: RetryOptions) => Promise<unknown>;

describe.each<[string, Start]>([
  [
    'a @Signal parameter',
    (work, signal, options) => {
      class Client {
        @Retry(options)
        get(@Signal() given: AbortSignal) {
          return work(given);
        }
      }
      return new Client().get(signal);
    },
  ],
  ['the signal option', (work, signal, options) => retry((it) => work(it.signal), { ...options, signal })],
])('%s', (_, start) => {
  async function abortAfter10(work: Work, options?: RetryOptions) {
    const controller = new AbortController();
    const call = watch(start(work, controller.signal, options));
    await advance(10);
    controller.abort('stop');
    await advance(10_000);
    expect(call).toEqual({ status: 'rejected', error: 'stop', at: 10 });
  }

  it('ends a backoff at once, with no further call', async () => {
    const work = flaky();
    await abortAfter10(work, { backoff: [300] });
    expect(work.times).toEqual([0]);
  });

  it('ends the wait before the first attempt', async () => {
    const work = flaky();
    await abortAfter10(work, { startAfter: 300 });
    expect(work.times).toEqual([]);
  });

  it.each([{}, { timeout: 500 }, { deadline: 500 }])('aborts a running attempt under %j', async (options) => {
    const work = jest.fn(never);
    await abortAfter10(work, { retryOn: () => true, ...options });
    expect(work.mock.calls.map(([signal]) => signal.reason)).toEqual(['stop']);
  });

  it.each(['retryOn', 'onRetry', 'onRejected'])('does not wait for %s', async (name) => {
    const work = flaky();
    await abortAfter10(work, { attempts: name === 'onRejected' ? 1 : 2, [name]: never });
    expect(work.times).toEqual([0]);
  });

  it.each([flaky(), never])('is no rejection to tell of (%#)', async (work) => {
    const heard = hear('rejected');
    const onRejected = jest.fn();
    await abortAfter10(work, { onRejected });
    expect(heard).toEqual([]);
    expect(onRejected).not.toHaveBeenCalled();
  });

  it('keeps the method from running if it has already aborted', async () => {
    const work = flaky(0);
    await expect(start(work, AbortSignal.abort('early'))).rejects.toBe('early');
    expect(work.times).toEqual([]);
  });

  it('may be aborted from onRetry', async () => {
    const controller = new AbortController();
    const work = flaky();
    const call = start(work, controller.signal, { delay: 0, onRetry: () => controller.abort('stop') });
    await expect(call).rejects.toBe('stop');
    await advance(1000);
    expect(work.times).toEqual([0]);
  });

  it.each([0, 1])('still reaches what the method returned after %i failures', async (failures) => {
    const controller = new AbortController();
    const work = jest.fn(flaky(failures));
    await settle(start(work, controller.signal));
    const [signal] = work.mock.lastCall!;
    expect(signal.aborted).toBe(false);
    controller.abort('later');
    expect(signal.reason).toBe('later');
  });

  it('is left with no listener, and no warning, by 1,000 calls', async () => {
    const warn = jest.spyOn(process, 'emitWarning');
    const { signal } = new AbortController();
    const calls = Promise.all(
      Array.from({ length: 1000 }, (_, index) => start(flaky(index % 2), signal, { delay: 0 })),
    );
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await calls;
    expect(getEventListeners(signal, 'abort')).toEqual([]);
    expect(warn).not.toHaveBeenCalled();
  });
});

describe('a retry', () => {
  it('with a signal option is also aborted by a timeout above it', async () => {
    const work = jest.fn(never);
    const { signal } = new AbortController();
    const call = watch(wrap(work, Timeout(100), Retry({ signal }), Signal(0))());
    await advance(100);
    expect(call.error.code).toBe('TIMEOUT');
    expect(work.mock.calls[0]![0].reason).toBe(call.error);
  });

  it("runs every attempt in its caller's context", async () => {
    const storage = new AsyncLocalStorage<string>();
    const seen: unknown[] = [];
    const note = async (caller: string) => {
      seen.push(`${caller} in ${storage.getStore()}`);
      throw new Error();
    };
    const retried = wrap(note, Retry({ attempts: 2, backoff: [10], timeout: 50 }));
    await settle(Promise.allSettled(['a', 'b'].map((caller) => storage.run(caller, retried, caller))));
    expect(seen).toEqual(['a in a', 'b in b', 'a in a', 'b in b']);
  });
});
