import { describe, expect, it } from '@jest/globals';
import { isRateLimitError, Retry, Throttle, wrap, type ThrottleOptions } from 'resistor-kit';
import { BucketQuota, MINUTE, SECOND, simulate, WindowQuota } from './index.js';
import { bareRefusals, hourlyWindow, languageModel, sharedBucket } from './rate-scenarios.js';

/** The server as it is, and with its rate and latency halved and doubled. Each has a seed of its own. */
const SERVERS = [
  { rate: 1, latency: 1, seed: 1 },
  { rate: 0.5, latency: 0.5, seed: 2 },
  { rate: 0.5, latency: 2, seed: 3 },
  { rate: 2, latency: 0.5, seed: 4 },
  { rate: 2, latency: 2, seed: 5 },
];

const adaptive = (options: ThrottleOptions) => (request) =>
  wrap(
    request,
    Retry({ attempts: 20, retryOn: isRateLimitError, maxRetryAfter: '2h' }),
    Throttle({ ...options, adapt: true }),
  );

describe.each(SERVERS)(
  'adapt, at $rate times the rate and $latency times the latency',
  ({ seed, ...server }) => {
    it.each([
      ['bucket', BucketQuota, 0.92],
      ['fixed window', WindowQuota, 0.85],
    ])('finds a %s that only refuses, as its limit falls and rises', async (_name, Quota, least) => {
      const { used, refused, lost } = await simulate(seed, () =>
        bareRefusals(adaptive({ limit: 1000 }), { ...server, Quota }),
      );
      expect(used).toBeGreaterThan(least);
      expect(refused).toBeLessThan(0.025);
      expect(lost).toBe(0);
    });

    it.each([
      ['full', true],
      ['empty', false],
    ])('shares a bucket that starts %s and tells only what remains', async (_name, startsFull) => {
      const { used, refused, smallerShare } = await simulate(seed, () =>
        sharedBucket(adaptive({ limit: 4500, interval: '1h', burst: 4500 }), { ...server, startsFull }),
      );
      expect(used).toBeGreaterThan(0.95);
      expect(refused).toBeLessThan(0.02);
      expect(smallerShare).toBeGreaterThan(1 / 3);
    });

    it('uses what another application leaves of an hourly window', async () => {
      const { used, refused } = await simulate(seed, () => hourlyWindow(adaptive({ limit: 100 }), server));
      expect(used).toBeGreaterThan(0.97);
      expect(refused).toBeLessThan(0.003);
    });

    it.each([
      [0, 0.01],
      [0.4, 0.02],
    ])("uses a language model's tokens when others take %d of them", async (othersShare, most) => {
      const perMinute = (limit) => ({
        limit: limit * server.rate,
        interval: '1m',
        burst: limit * server.rate,
      });
      const limits = {
        requests: perMinute(500),
        tokens: {
          ...perMinute(30_000),
          weight: ({ estimate }) => estimate,
          actualWeight: ({ usage }) => usage.total_tokens,
        },
      };
      const { used, refused } = await simulate(seed, () =>
        languageModel(adaptive({ limits }), { ...server, othersShare }),
      );
      expect(used).toBeGreaterThan(0.95);
      expect(refused).toBeLessThan(most);
    });
  },
);

describe('adapt', () => {
  it('shares a bucket under a ceiling that is a hundred times too high', async () => {
    const { used, refused, smallerShare } = await simulate(1, () => sharedBucket(adaptive({ limit: 125 })));
    expect(used).toBeGreaterThan(0.95);
    expect(refused).toBeLessThan(0.02);
    expect(smallerShare).toBeGreaterThan(1 / 3);
  });

  // Of the five servers, this one refuses the largest share, and its figures move most with the seed.
  it.each([
    ['bucket', BucketQuota, 0.92],
    ['fixed window', WindowQuota, 0.85],
  ])('finds a slow %s that only refuses, on each of ten seeds', async (_name, Quota, least) => {
    let meanRefused = 0;
    for (let seed = 1; seed <= 10; seed++) {
      const { used, refused } = await simulate(seed, () =>
        bareRefusals(adaptive({ limit: 1000 }), { rate: 0.5, latency: 2, Quota }),
      );
      expect(used).toBeGreaterThan(least);
      expect(refused).toBeLessThan(0.025);
      meanRefused += refused / 10;
    }
    // The margin that keeps other seeds below the bound too.
    expect(meanRefused).toBeLessThan(0.02);
  });

  it.each([1, 2, 3, 4, 5, 6, 7, 8])('soon finds that a slow bucket allows more, on seed %d', async (seed) => {
    const server = { rate: 1 / 3, latency: 3 };
    const { used } = await simulate(seed, () => bareRefusals(adaptive({ limit: 1000 }), server));
    expect(used).toBeGreaterThan(0.97);
  });

  it('follows a limit of ten calls a second as it falls and rises', async () => {
    const server = { Quota: WindowQuota, rate: 0.1, workers: 20 };
    const { used, refused } = await simulate(2, () => bareRefusals(adaptive({ limit: 100 }), server));
    expect(used).toBeGreaterThan(0.9);
    expect(refused).toBeLessThan(0.03);
  });

  it('does not outrun a window that takes ten seconds to refuse', async () => {
    const server = { Quota: WindowQuota, interval: 10 * SECOND, phase: 5 * MINUTE };
    const { used, refused } = await simulate(1, () => bareRefusals(adaptive({ limit: 100 }), server));
    expect(used).toBeGreaterThan(0.85);
    expect(refused).toBeLessThan(0.04);
  });
});
