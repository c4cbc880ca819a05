import { beforeEach, describe, expect, it } from '@jest/globals';
import { Bulkhead, controls, Signal, Throttle, Timeout, wrap } from 'resistor-kit';
import { advance, liveTimers, sleep, useFakeTime, watch } from '../support/time.js';

beforeEach(useFakeTime);

describe.each([
  ['a throttle', Throttle(100)],
  ['a bulkhead', Bulkhead(1)],
])('the queue of %s', (_name, decorator) => {
  it.each([[[1]], [[2]], [[4]], [[2, 3]], [[3, 2]], [[4, 3]], [[2, 1]]])(
    'runs every other call once and in order when %j leave',
    async (leaving) => {
      const ran: number[] = [];
      const load = wrap((id, _signal) => (ran.push(id), sleep(100)), Signal(1), decorator);
      const controllers = [0, 1, 2, 3, 4].map(() => new AbortController());
      controllers.forEach(({ signal }, id) => watch(load(id, signal)));
      for (const id of leaving) controllers[id]!.abort();
      void load(5, undefined);
      expect(controls(load).pending).toBe(5 - leaving.length);

      await advance(100 * (6 - leaving.length));
      expect(ran).toEqual([0, 1, 2, 3, 4, 5].filter((id) => !leaving.includes(id)));
      expect([controls(load).pending, liveTimers()]).toEqual([0, []]);
    },
  );
});

describe('a slot', () => {
  it('is held by work that two timeouts, one inside the other, have given up on', async () => {
    const starts: number[] = [];
    const work = () => (starts.push(performance.now()), sleep(500));
    const load = wrap(work, Bulkhead(1), Timeout(10), Timeout(20));
    [load(), load()].forEach(watch);
    await advance(1000);
    expect(starts).toEqual([0, 500]);
  });
});
