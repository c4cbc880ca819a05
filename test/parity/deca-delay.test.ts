import { beforeEach, describe, expect, it } from '@jest/globals';
import { delay } from 'resistor-kit';
import { fixRandom } from '../support/flaky.js';
import { advance, settle, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe('a user of deca-delay', () => {
  it('waits for a time', async () => {
    await settle(delay(1000));
    expect(performance.now()).toBe(1000);
  });

  it('waits for a random time', async () => {
    fixRandom(0.25);
    await settle(delay.random(1000, 3000));
    expect(performance.now()).toBe(1500);
  });

  it('checks a condition every 200 ms', async () => {
    const checks: number[] = [];
    await settle(delay.until(() => checks.push(performance.now()) === 4));
    expect(checks).toEqual([0, 200, 400, 600]);
  });

  it('gives up on it after 30 s', async () => {
    const waiting = watch(delay.until(() => false));
    await advance(30_000);
    expect(waiting).toMatchObject({ error: { code: 'TIMEOUT' }, at: 30_000 });
  });
});
