import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  withBackoff,
  WithBackoff,
  withConnectionErrorMessageBackoff,
  WithConnectionErrorMessageBackoff,
  withInternalServerErrorBackoff,
  WithInternalServerErrorBackoff,
  withNetworkBackoff,
  WithNetworkBackoff,
} from 'resistor-kit';
import { errorWith, failureOf, flaky } from '../support/flaky.js';
import { advance, settle, sleep, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of @apiratorjs/with-backoff', () => {
  const failures = [
    errorWith({ code: 'ENOTFOUND' }),
    new Error('HTTP error! status: 503'),
    new Error('socket hang up'),
    new Error('mine'),
  ];
  const isRetryable = async (error: Error) => error.message === 'mine';

  it('waits 20, 80, 320, 1280 and 5120 ms', async () => {
    const work = flaky();
    await settle(failureOf(withBackoff(work, { isRetryable: () => true, signal: null })));
    expect(work.waits()).toEqual([20, 80, 320, 1280, 5120]);
  });

  it('stacks the four decorators', async () => {
    const work = flaky(4, (count) => failures[count - 1]);
    class Api {
      @WithBackoff({ isRetryable })
      @WithConnectionErrorMessageBackoff()
      @WithInternalServerErrorBackoff()
      @WithNetworkBackoff()
      get() {
        return work();
      }
    }
    expect(await settle(new Api().get())).toBe('ok');
    expect(work.waits()).toEqual([20, 20, 20, 20]);
  });

  it('nests the four functions', async () => {
    const work = flaky(4, (count) => failures[count - 1]);
    const overHttp = () => withInternalServerErrorBackoff(() => withNetworkBackoff(work));
    const answer = withBackoff(() => withConnectionErrorMessageBackoff(overHttp), { isRetryable });
    expect(await settle(answer)).toBe('ok');
    expect(work.waits()).toEqual([20, 20, 20, 20]);
  });

  it.each([
    'SocksClient internal error (this should not happen)',
    'Received invalid Socks5 initial handshake (invalid socks version)',
    'Socks5 proxy rejected connection - ConnectionRefused',
    'Client network socket disconnected before secure TLS connection was established',
    'connect ECONNREFUSED 127.0.0.1:1080',
  ])('retries the connection error "%s"', async (message) => {
    expect(await settle(withConnectionErrorMessageBackoff(flaky(1, () => new Error(message))))).toBe('ok');
  });

  it('stops when an async isRetryable says no', async () => {
    const work = flaky();
    expect(await failureOf(withBackoff(work, { isRetryable }))).toBe(work.errors[0]);
  });

  it('has onRetry awaited, under the same option names', async () => {
    const work = flaky(2);
    const onRetry = jest.fn((_) => sleep(5));
    await settle(
      withBackoff(work, { maxAttempts: 3, delayMs: 1000, strategy: 'linear', jitter: 0, onRetry }),
    );
    expect(work.waits()).toEqual([1005, 1005]);
    expect(onRetry.mock.calls).toMatchObject(
      work.errors.map((error, index) => [{ attempt: index + 1, delay: 1000, error }]),
    );
  });

  it('aborts with a signal', async () => {
    const controller = new AbortController();
    const call = watch(withBackoff(flaky(), { signal: controller.signal }));
    await advance(30);
    controller.abort();
    await advance();
    expect(call).toMatchObject({ error: { name: 'AbortError' }, at: 30 });
  });
});
