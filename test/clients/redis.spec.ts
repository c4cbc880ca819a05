import { afterEach, beforeEach, it } from '@jest/globals';
import { Redis } from 'ioredis';
import { describeWithRedis, startRedis, type RedisServer } from '../support/redis.js';
import { expectKind, expectNetworkError, failureOf } from './support.js';

describeWithRedis('a failure of ioredis', () => {
  let server: RedisServer;
  const clients: Redis[] = [];

  function connect(options = {}) {
    const client = new Redis({ host: server.host, port: server.port, disconnectTimeout: 0, ...options }).on(
      'error',
      () => {},
    );
    clients.push(client);
    return client;
  }

  beforeEach(async () => void (server = await startRedis()));
  afterEach(async () => {
    for (const client of clients.splice(0)) client.disconnect();
    await server.close();
  });

  it('is invalid for a key of the wrong type, and for a wrong argument', async () => {
    const redis = connect();
    await redis.set('key', 'text');
    expectKind(await failureOf(redis.lpush('key', 1)), 'invalid');
    expectKind(await failureOf(redis.incr('key')), 'invalid');
  });

  it('is denied for a wrong password', async () => {
    expectKind(await failureOf(connect().auth('nobody', 'wrong')), 'denied');
  });

  it('is unavailable on a replica', async () => {
    const primary = await startRedis();
    const redis = connect();
    const write = redis.replicaof(primary.host, primary.port).then(() => redis.set('key', 1));
    const error = await failureOf(write).finally(() => primary.close());
    expectKind(error, 'unavailable', { network: false });
  });

  it('is unavailable when the memory is full', async () => {
    const redis = connect();
    await redis.config('SET', 'maxmemory', 1);
    expectKind(await failureOf(redis.set('key', 1)), 'unavailable', { network: false });
  });

  it('is unavailable when a command times out', async () => {
    const redis = connect();
    await redis.ping();
    redis.options.commandTimeout = 20;
    server.hang();
    expectKind(await failureOf(redis.get('key')), 'unavailable');
  });

  it.each([
    ['gives up reconnecting', { retryStrategy: () => null }],
    ['has retried the command enough', { maxRetriesPerRequest: 1, retryStrategy: () => 1 }],
    ['has no offline queue', { enableOfflineQueue: false }],
  ])('is a network error when the server is down and the client %s', async (_, options) => {
    await server.stop();
    expectNetworkError(await failureOf(connect(options).get('key')));
  });
});
