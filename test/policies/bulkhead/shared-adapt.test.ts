import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { Bulkhead, snapshot } from 'resistor-kit';
import { eventually, held, join, useRedis } from '../../redis/clients.js';
import { describeWithRedis } from '../../support/redis.js';
import { guarded, httpError, times } from '../limits.js';

describeWithRedis('a shared bulkhead that adapts', () => {
  const redis = useRedis();

  function anotherProcess(options = {}) {
    join('ioredis', redis.server.url, options);
    return guarded(Bulkhead({ concurrency: 8, adapt: true, shared: 'db' }));
  }

  async function lowerTheLimit({ call }) {
    await Promise.allSettled(times(12, () => call({ fails: httpError(429) })));
    await eventually(
      async () => (await redis.admin.hget('resistor-kit:v1:bulkhead:{db}:limit', 'limit')) === '1',
    );
  }

  it('holds every process to the limit that one has found', async () => {
    await lowerTheLimit(anotherProcess());
    const { call, ran } = anotherProcess();
    const { until, end } = held();
    const calls = times(4, () => call({ until }));
    await eventually(() => ran.length > 0);
    await sleep(100);
    expect(snapshot().queues).toMatchObject([{ limit: 1, running: 1, waiting: 3 }]);
    end();
    await Promise.all(calls);
  });

  it('goes on adapting when the process that steered has no more calls', async () => {
    await lowerTheLimit(anotherProcess({ lease: 100 }));
    await sleep(100);
    const { call } = anotherProcess();
    // The limit follows real latencies, so on a busy machine it may take more calls to rise.
    await eventually(async () => {
      await Promise.all(times(50, () => call({ takes: 2 })));
      return snapshot().queues[0]!.limit! > 1;
    });
    expect(snapshot().queues[0]!.limit).toBeGreaterThan(1);
  });
});
