import { getEventListeners } from 'node:events';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Backoff, CancelledError, OptionsError, type RetryContext } from 'resistor-kit';
import { advance, settle, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe('Backoff', () => {
  it('gives one wait fewer than its attempts, and then stays spent', () => {
    const backoff = new Backoff({ jitter: 0 });
    expect([1, 2, 3, 4].map(() => backoff.next())).toEqual([200, 400, undefined, undefined]);
    expect(new Backoff({ attempts: '1' }).next()).toBeUndefined();
  });

  it('starts over on reset, and forgets the previous wait', () => {
    const wait = jest.fn(({ previousDelay = 1 }: RetryContext) => previousDelay * 2);
    const backoff = new Backoff({ backoff: wait });
    expect([backoff.next(), backoff.next()]).toEqual([2, 4]);
    backoff.reset();
    expect(backoff.next()).toBe(2);
    expect(wait.mock.lastCall).toEqual([{ attempt: 1, errors: [], args: [] }]);
  });

  it('sleeps each wait and gives true, then gives false at once', async () => {
    const backoff = new Backoff({ jitter: 0 });
    const step = async () => [await settle(backoff.wait()), performance.now()];
    expect([await step(), await step(), await step()]).toEqual([
      [true, 200],
      [true, 600],
      [false, 600],
    ]);
  });

  it('cancels every pending wait on reset', async () => {
    const backoff = new Backoff();
    const sleepers = [watch(backoff.wait()), watch(backoff.wait())];
    backoff.reset();
    await advance();
    for (const { error } of sleepers)
      expect(error).toStrictEqual(new CancelledError('The backoff was reset'));
  });

  it('leaves no unhandled rejection or timer when nobody awaits the wait that is reset', async () => {
    const backoff = new Backoff();
    void backoff.wait();
    backoff.reset();
    await advance();
    expect(jest.getTimerCount()).toBe(0);
  });

  it('stops sleeping as soon as the signal aborts', async () => {
    const controller = new AbortController();
    const sleeping = watch(new Backoff().wait(controller.signal));
    await advance(10);
    controller.abort('stop');
    await advance();
    expect(sleeping).toEqual({ status: 'rejected', error: 'stop', at: 10 });
  });

  it('uses up no wait for a signal that has already aborted', async () => {
    const backoff = new Backoff({ jitter: 0 });
    await expect(backoff.wait(AbortSignal.abort('stop'))).rejects.toBe('stop');
    expect(backoff.next()).toBe(200);
  });

  it('leaves no listener on the signal', async () => {
    const { signal } = new AbortController();
    await settle(new Backoff().wait(signal));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('rejects for a signal that is none', async () => {
    await expect(new Backoff().wait(5 as never)).rejects.toStrictEqual(
      new OptionsError('Backoff.wait: signal must be an AbortSignal, got 5'),
    );
  });
});
