import { inspect } from 'node:util';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Redis, type RedisOptions } from 'ioredis';
import { createClient } from 'redis';
import { Bulkhead, CircuitBreaker, configure, events, Throttle } from 'resistor-kit';
import { redisStore } from 'resistor-kit/redis';
import { guarded, heard } from '../policies/limits.js';
import { startManagedRedis, startProxy, startSentinel, startServer } from '../support/redis-faults.js';
import { describeWithRedis } from '../support/redis.js';
import { eventually, join, LIBRARIES, outcome } from './clients.js';

const PASSWORD = 'made-up-Pa55word';
const USED = 'resistor-kit:v1:throttle:{api}:used';
const shared = 'api';
const everythingIn = (value) => inspect(value, { depth: 10, showHidden: true });

const closers: (() => unknown)[] = [];
afterEach(() => closers.splice(0).forEach((close) => close()));

// The settings that docs/redis.md gives, with shorter times.
function ioredisClient(options: RedisOptions, url?: string) {
  const settings: RedisOptions = {
    reconnectOnError: (error) => (error.message.includes('READONLY') ? 2 : false),
    socketTimeout: 1500,
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
    failoverDetector: true,
    ...options,
  };
  const client = (url ? new Redis(url, settings) : new Redis(settings)).on('error', () => {});
  closers.push(() => client.disconnect());
  return client;
}

async function nodeRedisClient(url: string) {
  const client = await createClient({ url })
    .on('error', () => {})
    .connect();
  let reconnecting: NodeJS.Timeout | undefined;
  const reconnect = () => {
    client.destroy();
    client.connect().catch(() => {});
  };
  closers.push(
    events.on('store.down', () => (reconnecting ??= setInterval(reconnect, 1500))),
    events.on('store.up', () => (clearInterval(reconnecting), (reconnecting = undefined))),
    () => (clearInterval(reconnecting), client.destroy()),
  );
  return client;
}

describeWithRedis('a store whose client has the advised settings', () => {
  let seen: any[];
  beforeEach(() => void (seen = heard('store.down', 'store.up')));

  function throttledThrough(client) {
    configure({ store: redisStore(client, { whenDown: 'reject' }), logger: false });
    const { call } = guarded(Throttle({ limit: 1e6, interval: '1h', shared }));
    return () => eventually(async () => (await outcome(call())) === 'ran');
  }

  describe.each(LIBRARIES)('through %s', (library) => {
    const clientAt = (url: string) => (library === 'ioredis' ? ioredisClient({}, url) : nodeRedisClient(url));

    it('moves to the new primary when the old one is demoted, with its usage', async () => {
      const redis = await startManagedRedis();
      const runs = throttledThrough(await clientAt(redis.url));
      await runs();
      await eventually(() => redis.replica.admin.exists(USED));
      await redis.failOver();
      await runs();
      expect(Number(await redis.replica.admin.get(USED))).toBeGreaterThanOrEqual(2);
    });

    it('is down while its socket is silent, and then shares again', async () => {
      const proxy = await startProxy((await startServer()).port);
      const runs = throttledThrough(await clientAt(proxy.url));
      await runs();
      proxy.silenceOpen();
      await runs();
      expect(seen.slice(-2)).toMatchObject([
        { type: 'store.down', error: { message: 'Redis did not answer within 1000 ms' } },
        { type: 'store.up' },
      ]);
    });
  });

  it('follows Sentinel before it has demoted the old primary', async () => {
    const { connection, primary, replica, failOver } = await startSentinel();
    const runs = throttledThrough(ioredisClient(connection));
    await runs();
    await failOver();
    await eventually(async () => (await runs(), Number(await replica.admin.get(USED)) > 1));
    expect((await primary.admin.role())[0]).toBe('master');
  });
});

describeWithRedis('a store and its login', () => {
  it.each(LIBRARIES)(
    'needs no dangerous command and no key outside its prefix, through %s',
    async (library) => {
      // ioredis says on the console that it skips its ready check.
      const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
      closers.push(() => warn.mockRestore());
      const { admin, port } = await startServer();
      await admin.call(
        'ACL',
        'SETUSER',
        'app',
        'on',
        `>${PASSWORD}`,
        '~resistor-kit:*',
        '+@all',
        '-@dangerous',
      );
      join(library, `redis://app:${PASSWORD}@127.0.0.1:${port}`);
      const { call } = guarded(CircuitBreaker({ shared }), Throttle({ shared }), Bulkhead({ shared }));
      expect(await outcome(call())).toBe('ran');
    },
  );

  it('keeps out of its errors and events the password that a client puts into a failure', async () => {
    // As a cluster of ioredis 5 fails a command when a node refuses the login.
    const refusal = Object.assign(new Error('WRONGPASS'), {
      command: { name: 'auth', args: ['app', PASSWORD] },
    });
    const fail = () =>
      Promise.reject(Object.assign(new Error('Failed to refresh slots cache.'), { lastNodeError: refusal }));
    const client = { status: 'ready', evalsha: fail, eval: fail };
    closers.push(() => (client.status = 'end'));
    configure({ store: redisStore(client, { whenDown: 'reject' }) });
    const seen = heard('store.down', 'refused');
    const error = await guarded(Throttle({ shared }))
      .call()
      .catch((error) => error);
    expect([error.cause.lastNodeError.message, seen.length]).toEqual(['WRONGPASS', 2]);
    expect(everythingIn([error, seen])).not.toContain(PASSWORD);
  });
});

it.each<[string, (url: any) => unknown]>([
  ['the store', (url) => configure({ store: url })],
  ['the client', (url) => redisStore(url)],
  ['the options', (url) => redisStore(createClient(), url)],
])('does not show the password of a URL that is given as %s', (_place, give) => {
  expect(() => give(`redis://app:${PASSWORD}@127.0.0.1:1`)).toThrow(
    new RegExp(`^(?!.*${PASSWORD}).* must be`),
  );
});
