import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Bulkhead, Throttle, Timeout, wrap } from 'resistor-kit';
import {
  floodingTenant,
  halfUrgent,
  refusesWhenBusy,
  slowdown,
  slowerForGood,
  twiceTheCapacity,
} from './capacity.js';
import { exponential, random, simulate, sleep } from './index.js';

// Most of the time would go into the stacks of timeouts.
const { stackTraceLimit } = Error;
beforeAll(() => void (Error.stackTraceLimit = 0));
afterAll(() => void (Error.stackTraceLimit = stackTraceLimit));

const under = (limit) => (request, facts) => wrap(request, Timeout(facts.timeout), limit(facts));
const bulkhead = (options = {}) => under(({ workers }) => Bulkhead({ concurrency: workers, ...options }));
const throttle = (options = {}) =>
  under(({ capacity }) => Throttle({ limit: capacity / 20, interval: 50, ...options }));
const adaptive = under(({ workers }) => Bulkhead({ concurrency: 15 * workers, adapt: true }));

describe.each([
  { seed: 1, rate: 0.5, latency: 2 },
  { seed: 2, rate: 2, latency: 0.5 },
  { seed: 3, rate: 0.5, latency: 0.5 },
])('with seed $seed, $rate times the rate and $latency times the latency', ({ seed, ...scale }) => {
  const run = (incident, guard, options = {}): Promise<any> =>
    simulate(seed, () => incident(guard, { ...scale, ...options }));

  it.each([
    ['a bulkhead, with steady service times', bulkhead(), { vary: (mean) => mean }, 0.98],
    ['a bulkhead, with varying ones after a spell', bulkhead(), { vary: exponential, spell: true }, 0.9],
    ['a throttle, with varying ones', throttle(), { vary: exponential }, 0.9],
  ])('twice the capacity keeps the dependency usefully busy under %s', async (_, guard, options, least) => {
    const { used } = await run(twiceTheCapacity, guard, { seconds: 5, ...options });
    expect(used).toBeGreaterThanOrEqual(least);
  });

  it.each([
    ['after a while', 5000],
    ['from the first call', 0],
  ])('an adaptive bulkhead follows a dependency that is overloaded %s', async (_, from) => {
    const { used, timesTheWork, answeredAfterwards } = await run(slowdown, adaptive, { from, seconds: 20 });
    expect(used).toBeGreaterThanOrEqual(0.93);
    expect(timesTheWork).toBeLessThanOrEqual(3);
    expect(answeredAfterwards).toBeGreaterThanOrEqual(0.99);
  });

  it('an adaptive bulkhead does not take slower work for an overload', async () => {
    expect((await run(slowerForGood, adaptive, { seconds: 10 })).answered).toBeGreaterThanOrEqual(0.98);
  });

  describe.each([
    ['bulkhead', bulkhead],
    ['throttle', throttle],
  ])('a %s', (_, limit) => {
    it('answers the urgent calls, and stays full', async () => {
      const priority = (source) => (source === 'urgent' ? 1 : 0);
      const { answered, used } = await run(halfUrgent, limit({ priority }), { seconds: 7 });
      expect(answered.urgent).toBeGreaterThanOrEqual(0.99);
      expect(used).toBeGreaterThanOrEqual(0.97);
    });

    it('answers the modest tenants, and gives the rest to the one who floods it', async () => {
      const { answered, used } = await run(floodingTenant, limit({ fairBy: (tenant) => tenant }), {
        seconds: 5,
      });
      expect(Math.min(answered.quiet, answered.modest)).toBeGreaterThanOrEqual(0.98);
      expect(used).toBeGreaterThanOrEqual(0.97);
    });
  });
});

describe.each([
  ['priority', halfUrgent, { priority: (source) => (source === 'urgent' ? 1 : 0) }, 'urgent'],
  ['fairBy', floodingTenant, { fairBy: (tenant) => tenant }, 'quiet'],
])('%s', (_, incident, options, favoured) => {
  const run = (guard, seconds): Promise<any> => simulate(4, () => incident(guard, { rate: 0.125, seconds }));

  it('still counts when 3% of the calls outlast their timeout', async () => {
    const limited = under(({ capacity }) => Throttle({ limit: capacity, burst: 5, ...options }));
    const guard = (request, facts) => limited(() => (random() < 0.03 ? sleep(1200) : request()), facts);
    expect((await run(guard, 20)).answered[favoured]).toBeGreaterThan(0.92);
  });

  it('still counts in a window that is four times as long as the timeout, after the first of them', async () => {
    const guard = under(({ capacity }) => Throttle({ limit: 4 * capacity, interval: '4s', ...options }));
    const { answered, used } = await run(guard, 60);
    expect(answered[favoured]).toBeGreaterThan(0.93);
    expect(used).toBeGreaterThan(0.95);
  });
});

describe('an adaptive bulkhead', () => {
  it('spends little of a dependency with two workers on measuring it', async () => {
    const { used } = await simulate(8, () => slowdown(adaptive, { rate: 0.3, latency: 1 / 3, seconds: 40 }));
    expect(used).toBeGreaterThanOrEqual(0.98);
  });

  it('does not creep up in ten minutes of overload', async () => {
    const { used, timesTheWork } = await simulate(5, () =>
      slowdown(adaptive, { rate: 0.25, latency: 2, seconds: 600 }),
    );
    expect(used).toBeGreaterThanOrEqual(0.93);
    expect(timesTheWork).toBeLessThanOrEqual(3);
  });

  it('copes with service times that vary as much as their mean', async () => {
    const { used, timesTheWork } = await simulate(6, () =>
      slowdown(adaptive, { vary: exponential, seconds: 40 }),
    );
    expect(used).toBeGreaterThanOrEqual(0.93);
    expect(timesTheWork).toBeLessThanOrEqual(3);
  });

  it('stays just within a dependency that refuses when it is busy', async () => {
    const { used, refused } = await simulate(7, () => refusesWhenBusy(adaptive, { rate: 0.5, seconds: 10 }));
    expect(used).toBeGreaterThanOrEqual(0.9);
    expect(refused).toBeLessThanOrEqual(0.04);
  });
});
