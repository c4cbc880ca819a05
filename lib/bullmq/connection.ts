import * as bullmq from 'bullmq';
import type { ConnectionOptions } from 'bullmq';
import { OptionsError } from '../index.js';
import { isRecord } from '../internal.js';

/** The value is never shown, since it may hold a password. */
export function readConnection(value: unknown, path: string, hasWorker: boolean): ConnectionOptions {
  const connection = typeof value === 'string' && /^rediss?:\/\/./.test(value) ? { url: value } : value;
  if (!isRecord(connection)) {
    throw new OptionsError(`${path} must be a redis:// or rediss:// URL, ioredis options or a client`);
  }
  const isClient = typeof connection.duplicate === 'function';
  const options = isClient && isRecord(connection.options) ? connection.options : connection;
  if (options.keyPrefix) {
    throw new OptionsError(`${path} has a keyPrefix, which BullMQ cannot work with: use the prefix option`);
  }
  if (hasWorker && options.maxRetriesPerRequest) {
    throw new OptionsError(
      `${path} must have maxRetriesPerRequest: null, so that a consumer outlasts an outage`,
    );
  }
  if (isClient && 'isOpen' in connection && !connection.defineCommand) return fromNodeRedis(connection, path);
  if (isClient) return connection;
  // BullMQ's own pause between reconnections grows to 20 s, in which every push would fail.
  const retryStrategy = (attempt: number): number => Math.min(attempt * 100, 1000);
  // By default ioredis holds the process open for 2 s after a close, if Redis does not answer.
  return { maxRetriesPerRequest: null, retryStrategy, disconnectTimeout: 100, ...connection };
}

/** Left unwrapped, older releases of BullMQ take it for ioredis, and wait for ever for it to be ready. */
function fromNodeRedis(client: object, path: string): ConnectionOptions {
  const { createNodeRedisClient } = bullmq as Partial<typeof bullmq>;
  if (createNodeRedisClient) return createNodeRedisClient(client);
  throw new OptionsError(
    `${path} is a node-redis client, which this BullMQ cannot use: give a URL, or upgrade`,
  );
}
