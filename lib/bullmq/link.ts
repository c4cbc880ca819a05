import { Queue } from 'bullmq';
import { ClosedError, isNetworkError, TimeoutError } from '../index.js';
import { nextTurn, Timer, type Scope } from '../internal.js';
import { namesOf } from './format.js';
import type { DurableSettings } from './settings.js';

/** Whose events and log a link writes to. Both change when an application adopts it. */
export interface Owner {
  readonly name: string;
  readonly scope: Scope;
}

interface Question {
  send(): void;
  fail(error: unknown): void;
}

/** What BullMQ 6 calls a queue's backend, and BullMQ 5 its connection. */
type Transport = Pick<ReturnType<Queue['getBackend']>, 'client' | 'close' | 'on'>;

/** The connection to one name's queues. It bounds every wait for Redis, and tells when Redis goes and comes. */
export class Link {
  readonly names: ReturnType<typeof namesOf>;
  readonly queue: Queue;

  private readonly transport: Transport;
  private dead: Promise<Queue> | undefined = undefined;
  /** Held here and not in the client's offline queue, which would send them after their callers were told no. */
  private readonly unsent = new Set<Question>();
  private isConnected = false;
  private isClosed = false;
  private outage: { error: unknown } | undefined = undefined;
  private readonly lastLogged = new Map<string, string>();

  constructor(
    private readonly owner: Owner,
    private readonly settings: DurableSettings,
  ) {
    this.names = namesOf(settings.prefix, owner.name);
    this.queue = new Queue(this.names.records, {
      connection: settings.connection,
      prefix: this.names.prefix,
    });
    this.queue.on('error', (error) => this.down(error));
    this.transport =
      this.queue.getBackend?.() ?? (this.queue as unknown as { connection: Transport }).connection;
    this.transport.on('close', () => (this.isConnected = false));
    this.transport.on('ready', () => this.connected());
    // A client of the user's may have been ready all along. A failure arrives as an error event.
    this.queue.waitUntilReady().then(
      () => this.connected(),
      () => undefined,
    );
  }

  /** The queue of dead letters, on the same connection. It has no worker. */
  deadQueue(): Promise<Queue> {
    this.dead ??= this.transport.client.then((connection) => {
      const queue = new Queue(this.names.dead, {
        connection,
        prefix: this.names.prefix,
        skipVersionCheck: true,
      });
      return queue.on('error', (error) => this.down(error));
    });
    return this.dead;
  }

  /** Runs `request` once there is a connection, and rejects if it has no answer within `redisTimeout`. */
  ask<Answer>(request: () => Promise<Answer>): Promise<Answer> {
    if (this.isClosed) return Promise.reject(this.closedError());
    return new Promise<Answer>((resolve, reject) => {
      const succeed = (answer: Answer): void => {
        timer.cancel();
        this.up();
        resolve(answer);
      };
      const fail = (error: unknown): void => {
        timer.cancel();
        reject(error);
      };
      const question = { send: () => void request().then(succeed, fail), fail };
      const expire = (): void => fail(this.timedOut(!this.unsent.delete(question)));
      // A turn later, so that an answer which came while this process was blocked is read first.
      let timer: Pick<Timer, 'cancel'> = new Timer(
        this.settings.redisTimeout,
        () => (timer = nextTurn(expire)),
      );
      if (this.isConnected) question.send();
      else this.unsent.add(question);
    });
  }

  /** For a failure on a consumer's connections. Each reconnection fails anew, so an outage is told once. */
  complain(error: unknown): void {
    if (isNetworkError(error)) {
      if (!this.isConnected) this.down(error);
    } else if (!this.isClosed) this.logOnce('BullMQ reported an error', error);
  }

  /** For a failure that comes round again and again. */
  logOnce(what: string, error: unknown): void {
    const message = error instanceof Error ? error.message : '';
    if (this.lastLogged.get(what) !== message) this.log(what, error);
    this.lastLogged.set(what, message);
  }

  log(what: string, error?: unknown): void {
    this.owner.scope.log(`${this.owner.name}: ${what}`, error);
  }

  /** Drops the connection without a word to Redis, which may not be there to answer. */
  async close(): Promise<void> {
    this.isClosed = true;
    for (const question of this.unsent) question.fail(this.closedError());
    this.unsent.clear();
    void this.dead?.then((queue) => queue.close()).catch(() => undefined);
    await this.transport.close(true);
  }

  private connected(): void {
    this.isConnected = true;
    this.up();
    for (const question of this.unsent) question.send();
    this.unsent.clear();
  }

  private timedOut(wasSent: boolean): TimeoutError {
    const { redisTimeout: timeout } = this.settings;
    const what = wasSent
      ? `did not answer within ${timeout} ms, and may yet do what was asked`
      : `could not be reached within ${timeout} ms, so nothing was sent`;
    const error = new TimeoutError(`${this.owner.name}: Redis ${what}`, {
      timeout,
      cause: this.outage?.error,
    });
    this.down(error);
    return error;
  }

  private down(error: unknown): void {
    if (this.outage || this.isClosed) return;
    this.outage = { error };
    const { scope, name } = this.owner;
    if (!scope.events.hearsByName('store.down')) this.log('Redis is down', error);
    scope.emit('store.down', name, { error });
  }

  private up(): void {
    if (!this.outage) return;
    this.outage = undefined;
    this.lastLogged.clear();
    this.owner.scope.emit('store.up', this.owner.name, {});
  }

  private closedError(): ClosedError {
    return new ClosedError(`${this.owner.name} is closed, and has no connection to Redis`);
  }
}
