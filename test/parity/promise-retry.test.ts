import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Retry, Signal, wrap } from 'resistor-kit';
import { failureOf, flaky, never } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of promise.retry', () => {
  it('gets a wrapper with the same signature', async () => {
    const work = flaky(1);
    const getUser = async (id: number, field: string) => `${id} ${field} ${await work()}`;
    const retried: typeof getUser = wrap(getUser, Retry());
    expect([retried.name, retried.length, await settle(retried(7, 'name'))]).toEqual([
      'getUser',
      2,
      '7 name ok',
    ]);
  });

  it("times each attempt out through a signal, and sees every attempt's error", async () => {
    const work = jest.fn(never);
    const onRejected = jest.fn<(context: any) => void>();
    await settle(failureOf(wrap(work, Retry({ timeout: '1s', delay: 0, onRejected }), Signal(1))('id')));
    const reasons = work.mock.calls.map(([, signal]) => signal.reason);
    expect(reasons).toMatchObject(Array(3).fill({ code: 'TIMEOUT', timeout: 1000 }));
    expect(onRejected.mock.calls[0]![0].errors).toEqual(reasons);
    expect(performance.now()).toBe(3000);
  });
});
