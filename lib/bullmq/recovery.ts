import type { ConnectionOptions, QueueBase, RedisOptions } from 'bullmq';
import { ignore } from '../internal.js';
import { isClient } from './connection.js';
import { clientsOf } from './transport.js';
import { Watchdog } from './watchdog.js';

/** What a primary that has become a replica says to a write, and to a blocking read that was under way. */
const DEMOTED = /^(READONLY|UNBLOCKED force unblock)|-READONLY /;

/** The answer of `reconnectOnError` that makes ioredis connect again and resend the command. */
const RESEND = 2;

/** What a BullMQ queue or worker is made with. */
interface BullOptions {
  connection: ConnectionOptions;
  skipVersionCheck: true;
}

/** The options of ioredis that we replace. BullMQ's own type leaves them untyped. */
interface ReplacedOptions {
  lazyConnect?: boolean;
  socketTimeout?: number;
  reconnectOnError?: ((error: Error) => boolean | number) | null;
}

interface UsersClient {
  readonly status: string;
  readonly options: ReplacedOptions;
  connect(): Promise<unknown>;
}

/** Whether the error comes from a server that is no longer the primary. The refused command did nothing. */
export function isDemotion(error: unknown): boolean {
  return error instanceof Object && DEMOTED.test(String((error as Error).message));
}

/**
 * Opens BullMQ's queues and workers so that their connections recover by themselves. A client of the user's is left
 * as it is, but the copy of it on which a worker waits for jobs is ours.
 */
export class Recovery {
  private readonly watchdogs: Watchdog[] = [];

  /** `onDown` hears of the failures that no client reports as an error. */
  constructor(
    private readonly connection: ConnectionOptions,
    private readonly timeout: number,
    private readonly onDown: (error: Error) => void,
  ) {}

  open<Holder extends QueueBase>(create: (options: BullOptions) => Holder): Holder {
    const { connection, timeout } = this;
    // BullMQ's version check needs INFO, which `-@dangerous` forbids, and it never tries again after a failure.
    const createOn = (connection: ConnectionOptions): Holder =>
      create({ connection, skipVersionCheck: true });
    const isUsers = isClient(connection);
    const holder = isUsers
      ? this.onUsersClient(connection as UsersClient, () => createOn(connection))
      : createOn(this.ownOptions(connection));

    const { main, blocking } = clientsOf(holder);
    if (blocking) this.watchdogs.push(new Watchdog(blocking, { timeout, isBlocking: true }));
    // A producer finds silence by its timeouts, but nothing times a consumer's commands.
    if (main && (blocking || !isUsers)) {
      const onSilence = isUsers ? this.onDown : undefined;
      this.watchdogs.push(new Watchdog(main, { timeout, isBlocking: false, onSilence }));
    }
    return holder;
  }

  stop(): void {
    for (const watchdog of this.watchdogs.splice(0)) watchdog.stop();
  }

  private ownOptions(given: RedisOptions): RedisOptions {
    // BullMQ's own pause between reconnections grows to 20 s, in which every push would fail.
    const retryStrategy = (attempt: number): number => Math.min(attempt * 100, 1000);
    return {
      maxRetriesPerRequest: null,
      retryStrategy,
      // By default ioredis holds the process open for 2 s after a close, if Redis does not answer.
      disconnectTimeout: 100,
      // Sentinel announces a new primary some 10 s before it demotes the old one, whose writes are then lost.
      failoverDetector: true,
      sentinelReconnectStrategy: retryStrategy,
      sentinelCommandTimeout: this.timeout,
      ...given,
      ...this.overridesOf(given),
    };
  }

  private overridesOf({ reconnectOnError }: ReplacedOptions): ReplacedOptions {
    return {
      // BullMQ connects at once in any case, and with `lazyConnect` it gives up for good if that attempt fails.
      lazyConnect: false,
      reconnectOnError: (error: Error) => {
        if (!isDemotion(error)) return reconnectOnError?.(error) ?? false;
        this.onDown(error);
        return RESEND;
      },
    };
  }

  private onUsersClient<Holder>(client: UsersClient, create: () => Holder): Holder {
    const { options } = client;
    // node-redis has no such option, nor has a cluster unless it was given.
    if (!options || !('lazyConnect' in options)) return create();
    if (client.status === 'wait') client.connect().catch(ignore);
    // BullMQ duplicates the client while `create` runs, and offers no way to give the copy options of its own.
    // The copy has a watchdog, and a `socketTimeout` would cut its blocking reads short.
    const { lazyConnect, reconnectOnError, socketTimeout } = options;
    Object.assign(options, this.overridesOf(options), { socketTimeout: undefined });
    try {
      return create();
    } finally {
      Object.assign(options, { lazyConnect, reconnectOnError, socketTimeout });
    }
  }
}
