import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Cluster, type Redis } from 'ioredis';
import { createCluster } from 'redis';
import { Bulkhead, CircuitBreaker, configure, controls, Throttle } from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { byKey, byWeight, guarded, heard, httpError, times } from '../policies/limits.js';
import { startCluster } from '../support/redis-faults.js';
import { describeWithRedis, freePort, startRedis } from '../support/redis.js';
import { clientOf, eventually, held, join, LIBRARIES, outcome, useRedis } from './clients.js';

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

  async function load(fixture: string) {
    const { commands } = JSON.parse(await readFile(new URL(`fixtures/${fixture}`, import.meta.url), 'utf8'));
    const now = Number((await redis.admin.time())[0]) * 1000;
    const timed = (text) => text.replaceAll('$LATER', now + 3_600_000).replaceAll('$EARLIER', now - 1000);
    for (const [name, ...args] of commands) await redis.admin.call(name, args.map(timed));
    join('node-redis', redis.server.url);
  }

  describe('of format 1', () => {
    beforeEach(() => load('format-1.json'));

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

  describe('that were added to format 1', () => {
    beforeEach(() => load('format-1-additions.json'));

    it.each<[string, string, object, number]>([
      ['a bucket', 'bucket', { limit: 1, interval: '1h', burst: 5 }, 2],
      ['a named limit', 'named', { limits: { tokens: { limit: 5, interval: '1h' } } }, 1],
      ['the recent starts of a shortened interval', 'shortened', { limit: 5, interval: '30m' }, 3],
      ['room that is held, and a hold that has run out', 'held', { limit: 5, interval: '1h' }, 2],
      ["a server's quota that is used up", 'adaptive', { limit: 99, adapt: true }, 0],
    ])('are read by a throttle: %s', async (_what, shared, options, room) => {
      const { call } = guarded(Throttle({ ...options, mode: 'reject', shared }));
      const errors = await Promise.all(
        times(6, () =>
          call().then(
            () => undefined,
            (error) => error,
          ),
        ),
      );
      // A refusal with a cause would be a failure of the script.
      expect(errors.map((error) => error && [error.code, error.cause])).toEqual(
        times(6, (index) => (index < room ? undefined : ['THROTTLED', undefined])),
      );
    });

    it('are read by a bulkhead: the limit that another process steers', async () => {
      const { call, ran } = guarded(Bulkhead({ concurrency: 50, adapt: true, maxQueue: 0, shared: 'db' }));
      await Promise.all(times(4, () => outcome(call({ takes: 1 }))));
      expect(ran).toHaveLength(2);
    });

    it('are read by a circuit: a time window, and how often it has reopened', async () => {
      const options = { window: '1h', minimumCalls: 10, openFor: '1h', maxOpenFor: '99h' } as const;
      const { call } = guarded(CircuitBreaker({ ...options, key: byKey, shared: 'bank' }));
      const hoursOpenAfterFailure = async (key) => {
        await outcome(call({ key, fails: httpError(503) }));
        return Math.round((await call({ key }).catch((error) => error)).retryAfterMs / 3_600_000);
      };
      expect([await hoursOpenAfterFailure('failing'), await hoursOpenAfterFailure('reopened')]).toEqual([
        1, 8,
      ]);
    });
  });
});

describeWithRedis('keys in a Redis Cluster', () => {
  it.each(LIBRARIES)('keep their usage through a slot move, which is one outage, on %s', async (library) => {
    const [from, to] = await startCluster();
    const client =
      library === 'ioredis'
        ? new Cluster([{ host: from.host, port: from.port }], { retryDelayOnTryAgain: 1 })
        : await createCluster({ rootNodes: [{ url: from.url }] }).connect();
    try {
      configure({ store: redisStore(client, { whenDown: 'reject', timeout: '10s' }), logger: false });
      const seen = heard('store.down', 'store.up');
      const { call, ran } = guarded(Throttle({ limit: 2, interval: '1h', mode: 'reject', shared: 'api' }));
      await call();

      const slot = await from.admin.cluster('KEYSLOT', 'api');
      await to.admin.cluster('SETSLOT', slot, 'IMPORTING', from.id);
      await from.admin.cluster('SETSLOT', slot, 'MIGRATING', to.id);
      for (const key of await from.admin.cluster('GETKEYSINSLOT', slot, 100)) {
        await outcome(call());
        // Long enough for a probe.
        await sleep(400);
        await from.admin.call('MIGRATE', to.host, to.port, key, 0, 5000);
      }
      expect([ran.length, seen.length]).toEqual([1, 1]);
      for (const node of [to, from]) await node.admin.cluster('SETSLOT', slot, 'NODE', to.id);

      await eventually(() => seen.length === 2);
      expect([await outcome(call()), await outcome(call())]).toEqual(['ran', 'THROTTLED']);
    } finally {
      if (client instanceof Cluster) client.disconnect();
      else client.destroy();
    }
  });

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
