import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import { Redis } from 'ioredis';
import { createClient } from 'redis';
import { configure } from 'resistor-kit';
import { redisStore, type RedisStoreOptions } from 'resistor-kit/redis';
import { startRedis, type RedisServer } from '../support/redis.js';

export const LIBRARIES = ['ioredis', 'node-redis'] as const;
export type Library = (typeof LIBRARIES)[number];

const closers: (() => unknown)[] = [];
afterEach(() => closers.splice(0).forEach((close) => close()));

/** A client that has begun to connect, with its offline queue on, and that is closed when the test ends. */
export function clientOf(library: Library, url: string) {
  if (library === 'ioredis') {
    const client = new Redis(url, { retryStrategy: () => 20 }).on('error', () => {});
    closers.push(() => client.disconnect());
    return client;
  }
  const client = createClient({ url, socket: { reconnectStrategy: () => 20 } }).on('error', () => {});
  client.connect().catch(() => {});
  closers.push(() => client.isOpen && client.destroy());
  return client;
}

/** One server for the tests of a block, empty at the start of each, and a client to look into it with. */
export function useRedis() {
  const redis = {} as { server: RedisServer; admin: Redis };
  beforeAll(async () => {
    redis.server = await startRedis();
    redis.admin = new Redis(redis.server.url, { retryStrategy: () => 20 }).on('error', () => {});
  });
  beforeEach(() => redis.admin.multi().flushall().config('RESETSTAT').exec());
  afterAll(async () => {
    redis.admin.disconnect();
    await redis.server.close();
  });
  return redis;
}

/**
 * Gives the default scope a store, and with it fresh state in memory, as another process would have. Unless the test
 * says otherwise it refuses when down, so that local state cannot pass a test in place of Redis.
 */
export function join(library: Library, url: string, options?: RedisStoreOptions) {
  const client = clientOf(library, url);
  configure({ store: redisStore(client, { whenDown: 'reject', timeout: '10s', ...options }), logger: false });
  return client;
}

/** Waits in real time until the condition holds. */
export async function eventually(condition: () => unknown) {
  const deadline = performance.now() + 60_000;
  while (!(await condition())) {
    if (performance.now() > deadline) throw new Error(`It never came true that ${String(condition)}`);
    await sleep(5);
  }
}

/** Work that goes on until the test ends it. */
export function held() {
  let end!: () => void;
  const until = new Promise<void>((resolve) => (end = resolve));
  return { until, end };
}

/** `'ran'`, or the code of our error, or the message of another. */
export const outcome = (call: Promise<unknown>) =>
  call.then(
    () => 'ran',
    (error) => error.code ?? error.message,
  );

/** How many scripts the server has run to their end. */
export async function scriptsRun(admin: Redis) {
  const lines = (await admin.info('commandstats')).matchAll(
    /cmdstat_eval(?:sha)?:calls=(\d+).*failed_calls=(\d+)/g,
  );
  return [...lines].reduce((sum, [, calls, failed]) => sum + Number(calls) - Number(failed), 0);
}
