import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { configure, delay } from 'resistor-kit';
import { DurableResistor } from 'resistor-kit/bullmq';
import { startRedis, type RedisOptions, type RedisServer } from '../support/redis.js';

export const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index);
export const sorted = (numbers) => [...numbers].sort((a, b) => a - b);
export const until = (predicate) => delay.until(predicate, { interval: 5, timeout: '60s' });
export const never = () => new Promise<never>(() => {});

/** A promise that the test resolves. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** One Redis for the `describe`, and a fresh name and log for each test. What a test opens is closed after it. */
export function useRedis(options?: RedisOptions) {
  const opened: (() => Promise<unknown>)[] = [];
  const world = {
    redis: undefined as unknown as RedisServer,
    name: '',
    logged: [] as string[],
    logger: { error: (line: string) => world.logged.push(line) },
    /** Each one stands for a process: they have nothing in common but Redis. */
    open(worker?: (input: any, context: any) => unknown, options: object = {}, name?: string) {
      // The default redisTimeout is within reach of a busy machine.
      const all = { connection: world.redis.url, redisTimeout: '1m', ...options };
      const durable = new DurableResistor<any>(name ?? world.name, worker!, all);
      opened.push(() => durable.close({ timeout: 0 }));
      return durable;
    },
    /** The BullMQ queue underneath. */
    raw(suffix = '') {
      const connection = { url: world.redis.url };
      const queue = new Queue(`{${world.name}}${suffix}`, { connection, prefix: 'resistor-kit:v1' });
      opened.push(() => queue.close());
      return queue;
    },
    /** A plain client, which bears an outage in silence. */
    client(server?: RedisServer): Redis {
      const client = new Redis((server ?? world.redis).url, { maxRetriesPerRequest: null }).on(
        'error',
        () => {},
      );
      world.afterwards(async () => client.disconnect());
      return client;
    },
    /** How many bytes Redis sends to all its clients while `action` runs. */
    async bytesReadDuring(action: () => Promise<unknown>) {
      const admin = world.client();
      const sent = async () => Number(/total_net_output_bytes:(\d+)/.exec(await admin.info('stats'))![1]);
      const before = await sent();
      await action();
      return (await sent()) - before;
    },
    afterwards: (cleanUp: () => Promise<unknown>) => opened.unshift(cleanUp),
  };
  beforeAll(async () => void (world.redis = await startRedis(options)));
  beforeEach(() => {
    world.name = `q-${randomUUID()}`;
    world.logged = [];
    configure({ logger: world.logger });
  });
  afterEach(async () => {
    for (const cleanUp of opened.splice(0).reverse()) await cleanUp();
  });
  afterAll(() => world.redis.close());
  return world;
}
