import { OptionsError } from '../index.js';
import { ignore, invalid } from '../internal.js';

type Command = (...args: never[]) => unknown;

/** A client or a cluster of ioredis or node-redis. */
export type RedisClient =
  | {
      /** The state of an ioredis connection, such as `'ready'`. */
      readonly status: string;
      /** Runs a script that Redis has loaded. */
      evalsha: Command;
      /** Loads a script and runs it. */
      eval: Command;
    }
  | {
      /** Whether a node-redis client is connected, or trying to be. */
      readonly isOpen: boolean;
      /** Runs a script that Redis has loaded. */
      evalSha: Command;
      /** Loads a script and runs it. */
      eval: Command;
    };

/** What the store needs of a client, in one form for both libraries. */
export interface Driver {
  /** A command is sent only when `'ready'`, because it would otherwise wait in the client's offline queue. */
  status(): 'ready' | 'connecting' | 'closed';
  evalSha(sha: string, keys: string[], args: string[]): Promise<unknown>;
  eval(source: string, keys: string[], args: string[]): Promise<unknown>;
}

interface IoRedis {
  readonly status: string;
  connect(): Promise<unknown>;
  evalsha(sha: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  eval(source: string, keyCount: number, ...rest: string[]): Promise<unknown>;
}

interface NodeRedis {
  readonly isOpen: boolean;
  /** A pool has none. */
  readonly isReady?: boolean;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  eval(source: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
}

export function driverOf(client: unknown): Driver {
  const found = client as Partial<IoRedis & NodeRedis> | null | undefined;
  if (typeof found?.evalsha === 'function' && typeof found.status === 'string')
    return ioRedis(client as IoRedis);
  if (typeof found?.evalSha === 'function' && typeof found.isOpen === 'boolean')
    return nodeRedis(client as NodeRedis);
  // Text is not shown, because a URL can hold a password.
  if (typeof client === 'string')
    throw new OptionsError(
      'redisStore: the client must be a client of ioredis or node-redis, got text: make a client from the URL',
    );
  throw invalid('redisStore: the client', 'a client of ioredis or node-redis', client);
}

function ioRedis(client: IoRedis): Driver {
  return {
    status() {
      // With lazyConnect, the first command is what connects. The client reports a failure as an event.
      if (client.status === 'wait') client.connect().catch(ignore);
      if (client.status === 'ready') return 'ready';
      return client.status === 'end' ? 'closed' : 'connecting';
    },
    evalSha: (sha, keys, args) => client.evalsha(sha, keys.length, ...keys, ...args),
    eval: (source, keys, args) => client.eval(source, keys.length, ...keys, ...args),
  };
}

function nodeRedis(client: NodeRedis): Driver {
  return {
    status() {
      if (!client.isOpen) return 'closed';
      return client.isReady === false ? 'connecting' : 'ready';
    },
    evalSha: (sha, keys, args) => client.evalSha(sha, { keys, arguments: args }),
    eval: (source, keys, args) => client.eval(source, { keys, arguments: args }),
  };
}
