import { beforeEach, describe, expect, it } from '@jest/globals';
import { retry } from 'resistor-kit';
import { failureOf, flaky } from '../support/flaky.js';
import { settle, useFakeTime } from '../support/time.js';

beforeEach(useFakeTime);

describe("a user of radashi's retry", () => {
  it('sets times and a delay', async () => {
    const work = flaky();
    await settle(failureOf(retry(work, { attempts: 4, backoff: [1000] })));
    expect(work.waits()).toEqual([1000, 1000, 1000]);
  });

  it('waits 10 to the power of the attempt', async () => {
    const work = flaky(5);
    await settle(retry(work, { attempts: 6, backoff: ({ attempt }) => 10 ** attempt }));
    expect(work.waits()).toEqual([10, 100, 1000, 10_000, 100_000]);
  });

  it('aborts', async () => {
    const controller = new AbortController();
    const work = flaky(Infinity, () => controller.abort('enough'));
    await expect(retry(work, { signal: controller.signal })).rejects.toBe('enough');
    expect(work.times).toEqual([0]);
  });
});
