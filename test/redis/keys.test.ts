import { readFile } from 'node:fs/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Cluster, type Redis } from 'ioredis';
import { createCluster } from 'redis';
import { Bulkhead, CircuitBreaker, configure, controls, Throttle } from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { byKey, byWeight, guarded, httpError, times } from '../policies/limits.js';
import { describeWithRedis, freePort, startRedis } from '../support/redis.js';
import { clientOf, eventually, held, join, outcome, useRedis } from './clients.js';

describeWithRedis('keys', () => {
  const redis = useRedis();

  it.each<[string | number, string]>([
    ['acme', ':acme'],
    [42, '#42'],
    ['', ':'],
    ['Zoë', ':Zoë'],
    ['a:b {c}*%#', ':a%3Ab%20%7Bc%7D%2A%25%23'],
    ['\r\n\u2028\ud800', ':%0D%0A%u2028%uD800'],
  ])("hold the user's key %j as text", async (key, part) => {
    join('ioredis', redis.server.url, { prefix: 'shop' });
    await guarded(Throttle({ interval: '1h', key: byKey, shared: '}api' })).call({ key });
    const stem = `shop:v1:throttle:{%7Dapi${part}}`;
    expect((await redis.admin.keys('*')).sort()).toEqual([`${stem}:starts`, `${stem}:used`]);
  });

  it('all expire', async () => {
    join('ioredis', redis.server.url);
    const throttle = guarded(Throttle({ interval: '1m', shared: 'a' }));
    const bulkhead = guarded(Bulkhead({ concurrency: 1, shared: 'a' }));
    const { until, end } = held();
    await outcome(throttle.call({ fails: httpError(429, '30') }));
    const calls = [throttle.call(), bulkhead.call({ until }), bulkhead.call()].map(outcome);
    await guarded(CircuitBreaker({ shared: 'a' })).call();
    controls(guarded(CircuitBreaker({ shared: 'forced' })).call).forceOpen();

    const longest = {
      'throttle:{a}:starts': 60_100,
      'throttle:{a}:used': 60_100,
      'throttle:{a}:pause': 30_000,
      'throttle:{a}:line': 2000,
      'throttle:{a}:places': 2000,
      'bulkhead:{a}:leases': 10_000,
      'bulkhead:{a}:slots': 10_000,
      'bulkhead:{a}:line': 1050,
      'bulkhead:{a}:places': 1050,
      'circuit:{a}:state': 90_000,
      'circuit:{forced}:state': 365 * 86_400_000,
    };
    await eventually(async () => (await redis.admin.dbsize()) === 11);
    for (const [key, life] of Object.entries(longest)) {
      const left = await redis.admin.pttl(`resistor-kit:v1:${key}`);
      expect([key, left > 0 && left <= life]).toEqual([key, true]);
    }
    controls(throttle.call).cancel();
    end();
    await Promise.all(calls);
  });

  it('hold about a thousand starts at most, whatever the limit', async () => {
    join('ioredis', redis.server.url);
    const { call } = guarded(Throttle({ limit: 1e6, interval: '1d', shared: 'a' }));
    for (let count = 0; count < 50; count++) await call();
    expect(await redis.admin.llen('resistor-kit:v1:throttle:{a}:starts')).toBeLessThanOrEqual(2);
    expect(await redis.admin.get('resistor-kit:v1:throttle:{a}:used')).toBe('50');
  });

  describe('of format 1', () => {
    beforeEach(async () => {
      const { commands } = JSON.parse(
        await readFile(new URL('fixtures/format-1.json', import.meta.url), 'utf8'),
      );
      const now = Number((await redis.admin.time())[0]) * 1000;
      const timed = (text) => text.replace('$LATER', now + 3_600_000).replace('$EARLIER', now - 1000);
      for (const [name, ...args] of commands) await redis.admin.call(name, args.map(timed));
      join('node-redis', redis.server.url);
    });

    it('are read by a throttle: its window, its pause and its line', async () => {
      const { call } = guarded(
        Throttle({ limit: 5, interval: '1h', mode: 'reject', weight: byWeight, key: byKey, shared: 'api' }),
      );
      const jobs: [string | number, number][] = [
        ['tenant a', 3],
        ['tenant a', 2.5],
        [7, 1],
        ['busy', 2],
        ['busy', 1],
      ];
      const results = await Promise.all(jobs.map(([key, weight]) => outcome(call({ key, weight }))));
      expect(results).toEqual(['THROTTLED', 'ran', 'THROTTLED', 'THROTTLED', 'ran']);
    });

    it('are read by a bulkhead: a lease that holds, and one that has run out', async () => {
      const { call } = guarded(Bulkhead({ concurrency: 4, maxQueue: 0, shared: 'db' }));
      expect(await Promise.all(times(3, () => outcome(call({ takes: 1 }))))).toEqual([
        'ran',
        'ran',
        'QUEUE_FULL',
      ]);
    });

    it('are read by a circuit, in each of its states', async () => {
      const { call } = guarded(CircuitBreaker({ window: 4, probes: 2, key: byKey, shared: 'bank' }));
      expect(await outcome(call({ key: 'failing', fails: httpError(503) }))).toBe('HTTP 503');
      const keys = ['open', 'probing', 'failing'];
      for (const key of keys) expect(await outcome(call({ key }))).toBe('CIRCUIT_OPEN');
      expect(keys.map((key) => controls(call, key).state)).toEqual(['open', 'half-open', 'open']);
    });
  });
});

describeWithRedis('keys in a Redis Cluster', () => {
  it('stay in one slot for each script, on both clients', async () => {
    const cluster = [
      '--cluster-enabled',
      'yes',
      '--cluster-announce-ip',
      '127.0.0.1',
      '--cluster-port',
      String(await freePort()),
    ];
    const server = await startRedis({ args: cluster });
    const clients: (() => unknown)[] = [];
    try {
      const admin = clientOf('ioredis', server.url) as Redis;
      await admin.call('CLUSTER', 'ADDSLOTSRANGE', '0', '16383');
      await eventually(async () => (await admin.cluster('INFO')).includes('cluster_state:ok'));
      const io = new Cluster([{ host: server.host, port: server.port }]);
      clients.push(() => io.disconnect());
      const node = await createCluster({ rootNodes: [{ url: server.url }] }).connect();
      clients.push(() => node.destroy());

      const options = { key: byKey, shared: '}{' };
      const { call } = guarded(
        CircuitBreaker(options),
        Throttle({ ...options, interval: '1h', mode: 'reject' }),
        Bulkhead(options),
      );
      for (const [client, expected] of [
        [io, 'ran'],
        [node, 'THROTTLED'],
      ] as const) {
        configure({ store: redisStore(client, { whenDown: 'reject', timeout: '10s' }), logger: false });
        for (const key of ['', '{}', '}', 7]) {
          const error = await call({ key }).catch((error) => error);
          expect([error?.code ?? 'ran', error?.cause]).toEqual([expected, undefined]);
        }
      }
    } finally {
      clients.forEach((close) => close());
      await server.close();
    }
  });
});
