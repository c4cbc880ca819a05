import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Bulkhead, Coalesce, controls, Debounce, Fallback, Throttle, wrap } from 'resistor-kit';
import { flaky } from '../../support/flaky.js';
import { advance, sleep, useFakeTime, watch } from '../../support/time.js';

beforeEach(useFakeTime);

// Jest itself fails a test that leaves an unhandled rejection.
describe.each([
  ['@Debounce', [Debounce(10)]],
  ['@Coalesce', [Coalesce()]],
  ['@Fallback @Debounce', [Fallback({ value: 0 }), Debounce(10)]],
])('cancel() under %s', (_name, above) => {
  it.each([
    ['a bulkhead', Bulkhead(1)],
    ['a throttle', Throttle('1m')],
  ])('rejects a run that waits in %s, and that is no unhandled rejection', async (_below, below) => {
    const saved: string[] = [];
    const save = wrap((draft) => sleep(500).then(() => saved.push(draft)), ...above, below);
    for (const draft of ['first', 'second']) {
      void save(draft);
      void save(draft);
      await advance(50);
    }
    controls(save).cancel();
    await advance(1000);
    expect(saved).toEqual(['first']);
  });
});

it('flush() waits for a run that has already begun', async () => {
  const save = wrap(() => sleep(500), Debounce(10));
  void save();
  await advance(50);
  const flushed = watch(controls(save).flush());
  await advance(1000);
  expect(flushed.at).toBe(510);
});

it('maxWait holds in a flow of calls that gives timers no turn', () => {
  const work = flaky(0);
  const save = wrap(work, Debounce({ wait: 50, maxWait: 100 }));
  for (let time = 0; time <= 250; time += 10) {
    jest.spyOn(performance, 'now').mockReturnValue(time);
    void save();
  }
  controls(save).cancel();
  expect(work.times).toEqual([100, 200]);
});
