import { callbackify, promisify } from 'node:util';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Backoff, Retry, retry, wrap } from 'resistor-kit';
import { flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of back or retryable', () => {
  it('keeps backoff state between reconnects', async () => {
    const backoff = new Backoff({ attempts: Infinity, delay: 100, jitter: 0 });
    const onClose = async () => {
      await settle(backoff.wait());
      return performance.now();
    };
    expect([await onClose(), await onClose(), await onClose()]).toEqual([100, 300, 700]);
    backoff.reset();
    expect(await onClose()).toBe(800);
  });

  it('retries for ever', async () => {
    const work = flaky(200);
    expect(await settle(retry(work, { attempts: Infinity, jitter: 0 }))).toBe('ok');
    expect(work.waits().at(-1)).toBe(30_000);
  });

  it('retries a function that takes a callback', async () => {
    let calls = 0;
    const read = (key: string, done: (error: Error | null, value: string) => void) =>
      done(++calls < 3 ? new Error('busy') : null, `${key} at ${calls}`);
    const retried = callbackify(wrap(promisify(read), Retry({ delay: 0 })));
    expect(await new Promise((resolve) => retried('a', (...answer) => resolve(answer)))).toEqual([
      null,
      'a at 3',
    ]);
  });
});
