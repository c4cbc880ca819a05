import { beforeEach, describe, expect, it } from '@jest/globals';
import { delay, tryRetry } from 'resistor-kit';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of tryer', () => {
  it('acts when a condition holds', async () => {
    await settle(delay.until(() => performance.now() >= 250, { interval: 100 }));
    expect(performance.now()).toBe(300);
  });

  it('repeats an action at fixed intervals until a condition holds', async () => {
    let sent = 0;
    const outcome = await settle(
      tryRetry(() => ++sent, { attempts: Infinity, backoff: [100], retryOnResult: (count) => count < 4 }),
    );
    expect(outcome).toMatchObject({ ok: true, value: 4, elapsed: 300 });
  });

  it('gives up at a limit, after growing intervals', async () => {
    const outcome = await settle(
      tryRetry(() => false, { attempts: 4, delay: '1s', jitter: 0, retryOnResult: [false] }),
    );
    expect(outcome).toMatchObject({ ok: false, attempts: 4, elapsed: 7000 });
  });
});
