// The private parts of BullMQ that we read, in one form for its versions 5 and 6.

import type { Queue, QueueBase, RedisConnection } from 'bullmq';

/** What BullMQ 6 calls a queue's backend, and BullMQ 5 its connection. */
export type Transport = Pick<ReturnType<Queue['getBackend']>, 'client' | 'close' | 'on'>;

/** What we use of a client before BullMQ hands it out, which it does only once it has connected. */
export interface RawClient {
  readonly status: string;
  /** These two are there on an ioredis client that is no cluster. */
  readonly stream?: { readonly bytesRead: number; readonly destroyed: boolean; destroy(error: Error): void };
  readonly commandQueue?: { readonly length: number };
  removeAllListeners(event: string): unknown;
}

interface Connections {
  readonly connection: RedisConnection;
  readonly blockingConnection?: RedisConnection;
}

export function transportOf(queue: Queue): Transport {
  return queue.getBackend?.() ?? (queue as unknown as { connection: Transport }).connection;
}

/** The clients of a queue or worker. Only a worker has a second one, on which it waits for jobs. */
export function clientsOf(holder: QueueBase): Record<'main' | 'blocking', RawClient | undefined> {
  const { connection, blockingConnection } = (holder.getBackend?.() ?? holder) as unknown as Connections;
  return { main: clientOf(connection), blocking: clientOf(blockingConnection) };
}

function clientOf(connection: RedisConnection | undefined): RawClient | undefined {
  return (connection as { _client?: RawClient } | undefined)?._client;
}
