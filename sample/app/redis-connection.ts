import { once } from 'node:events';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Redis } from 'ioredis';
import { Config } from './config.js';

/** The application's Redis client, if it has a `redisUrl`. */
@Injectable()
export class RedisConnection implements OnApplicationShutdown {
  readonly client: Redis | undefined;

  constructor({ redisUrl }: Config) {
    // The client reconnects by itself, and the store logs the outage once.
    this.client = redisUrl === undefined ? undefined : new Redis(redisUrl).on('error', () => {});
  }

  /** Gives the client once it is connected, so that a wrong address fails the start. */
  async open(): Promise<Redis | undefined> {
    const { client } = this;
    if (!client || client.status === 'ready') return client;
    await once(client, 'ready', { signal: AbortSignal.timeout(10_000) }).catch((cause: unknown) => {
      throw new Error('Could not connect to REDIS_URL', { cause });
    });
    return client;
  }

  onApplicationShutdown(): void {
    this.client?.disconnect();
  }
}
