import * as bullmq from 'bullmq';
import type { ConnectionOptions } from 'bullmq';
import { OptionsError } from '../index.js';
import { isRecord } from '../internal.js';

/** Checks the `connection` option. No message shows the value, since it may hold a password. */
export function readConnection(value: unknown, path: string, hasWorker: boolean): ConnectionOptions {
  const connection = typeof value === 'string' && /^rediss?:\/\/./.test(value) ? { url: value } : value;
  if (!isRecord(connection)) {
    throw new OptionsError(`${path} must be a redis:// or rediss:// URL, ioredis options or a client`);
  }
  const options = isClient(connection) && isRecord(connection.options) ? connection.options : connection;
  if (options.keyPrefix) {
    throw new OptionsError(`${path} has a keyPrefix, which BullMQ cannot work with: use the prefix option`);
  }
  if (hasWorker && options.maxRetriesPerRequest) {
    throw new OptionsError(
      `${path} must have maxRetriesPerRequest: null, so that a consumer outlasts an outage`,
    );
  }
  if (!isClient(connection)) checkAddress(connection, path);
  else if ('isOpen' in connection && !connection.defineCommand) return fromNodeRedis(connection, path);
  return connection;
}

/** Whether it is a client that the user made, and not the options for clients of our own. */
export function isClient(connection: object): boolean {
  return typeof (connection as { duplicate?: unknown }).duplicate === 'function';
}

/** ioredis would put these addresses into its errors, password and all. */
function checkAddress({ url, host }: Record<string, unknown>, path: string): void {
  if (typeof url === 'string' && url !== '' && !isUsableUrl(url)) {
    throw new OptionsError(
      `${path} is a URL that cannot be parsed: check its port, and write its user name and password with encodeURIComponent`,
    );
  }
  if (typeof host === 'string' && /@|:\/\//.test(host)) {
    throw new OptionsError(`${path} has a URL as its host: give the URL itself as the connection`);
  }
}

/** Among options, ioredis also takes the path of a socket, and an address with no scheme. */
function isUsableUrl(text: string): boolean {
  if (text.startsWith('/')) return true;
  try {
    const { username, password, pathname, hash } = new URL(text.includes('://') ? text : `redis://${text}`);
    decodeURIComponent(`${username}:${password}`);
    // A "/" or "#" in a password ends the host early, and what came before it is taken for the address.
    return !`${pathname}${hash}`.includes('@');
  } catch {
    return false;
  }
}

/** Left unwrapped, older releases of BullMQ take it for ioredis, and wait for ever for it to be ready. */
function fromNodeRedis(client: object, path: string): ConnectionOptions {
  const { createNodeRedisClient } = bullmq as Partial<typeof bullmq>;
  if (createNodeRedisClient) return createNodeRedisClient(client);
  throw new OptionsError(
    `${path} is a node-redis client, which this BullMQ cannot use: give a URL, or upgrade`,
  );
}
