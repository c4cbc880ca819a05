import { Queue, type QueueBase, type QueueOptions } from 'bullmq';
import { ClosedError, isNetworkError, TimeoutError } from '../index.js';
import { detached, ignore, nextTurn, redactLogin, Timer, type Scope } from '../internal.js';
import { Availability } from './availability.js';
import { namesOf } from './format.js';
import { isDemotion, Recovery } from './recovery.js';
import type { DurableSettings } from './settings.js';
import { transportOf, type Transport } from './transport.js';

/** The name and scope for a link's events and log. Both change when an application adopts the Resistor. */
export interface Owner {
  readonly name: string;
  readonly scope: Scope;
}

interface PendingRequest {
  send(): void;
  fail(error: unknown): void;
}

/** The connection to one name's queues. It bounds every wait for Redis, and tells when Redis goes and comes. */
export class Link {
  readonly names: ReturnType<typeof namesOf>;
  readonly queue: Queue;

  private readonly transport: Transport;
  private readonly recovery: Recovery;
  private readonly availability = new Availability({
    probe: () => this.probe(),
    onDown: (error) => this.announceDown(error),
    onUp: () => this.announceUp(),
  });
  private dead: Promise<Queue> | undefined = undefined;
  /** Held here and not in the client's offline queue, which would send them after their callers were told no. */
  private readonly unsent = new Set<PendingRequest>();
  private isConnected = false;
  private isClosed = false;
  private readonly lastLogged = new Map<string, string>();

  constructor(
    private readonly owner: Owner,
    private readonly settings: DurableSettings,
  ) {
    this.names = namesOf(settings.prefix, owner.name);
    this.recovery = new Recovery(settings.connection, settings.redisTimeout, (error) => this.down(error));
    this.queue = this.open((options) => new Queue(this.names.records, options));
    this.queue.on('error', (error) => this.down(error));
    this.transport = transportOf(this.queue);
    this.transport.on('close', () => (this.isConnected = false));
    this.transport.on('ready', () => this.connected());
    // A client of the user's may have been ready all along. A failure arrives as an error event.
    this.queue
      .waitUntilReady()
      .then(() => {
        this.connected();
        return this.warnOfEviction();
      })
      .catch(ignore);
  }

  /** Makes a BullMQ queue or worker whose connections recover by themselves. */
  open<Holder extends QueueBase>(
    create: (options: Pick<QueueOptions, 'connection' | 'prefix'>) => Holder,
  ): Holder {
    return this.recovery.open((options) => create({ ...options, prefix: this.names.prefix }));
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

  /** Runs `send` once there is a connection, and rejects if it has no answer within `redisTimeout`. */
  ask<Answer>(send: () => Promise<Answer>): Promise<Answer> {
    if (this.isClosed) return Promise.reject(this.closedError());
    return new Promise<Answer>((resolve, reject) => {
      const succeed = (answer: Answer): void => {
        timer.cancel();
        this.availability.probeNow();
        resolve(answer);
      };
      const fail = (error: unknown): void => {
        timer.cancel();
        if (isDemotion(error)) this.down(error);
        reject(redactLogin(error));
      };
      const request = { send: () => void send().then(succeed, fail), fail };
      const expire = (): void => fail(this.timedOut(!this.unsent.delete(request)));
      // A turn later, so that an answer which came while this process was blocked is read first.
      let timer: Pick<Timer, 'cancel'> = new Timer(
        this.settings.redisTimeout,
        () => (timer = nextTurn(expire)),
      );
      if (this.isConnected) request.send();
      else this.unsent.add(request);
    });
  }

  /** For a failure on a consumer's connections. */
  reportError(error: unknown): void {
    if (isNetworkError(error) || isDemotion(error)) this.down(error);
    else if (!this.isClosed) this.logOnce('BullMQ reported an error', redactLogin(error));
  }

  /** For a failure that repeats: it is logged again only if its message changes. */
  logOnce(what: string, error: unknown): void {
    const message = error instanceof Error ? error.message : '';
    if (this.lastLogged.get(what) !== message) this.log(what, error);
    this.lastLogged.set(what, message);
  }

  log(what: string, error?: unknown): void {
    this.owner.scope.log(`${this.owner.name}: ${what}`, redactLogin(error));
  }

  /** Drops the connection without a QUIT, since Redis may not be there to answer. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.availability.stop();
    this.recovery.stop();
    for (const request of this.unsent) request.fail(this.closedError());
    this.unsent.clear();
    void this.dead?.then((queue) => queue.close()).catch(() => undefined);
    await this.transport.close(true);
  }

  private connected(): void {
    this.isConnected = true;
    this.availability.probeNow();
    for (const request of this.unsent) request.send();
    this.unsent.clear();
  }

  private timedOut(wasSent: boolean): TimeoutError {
    const { redisTimeout: timeout } = this.settings;
    const what = wasSent
      ? `did not answer within ${timeout} ms, and may yet do what was asked`
      : `could not be reached within ${timeout} ms, so nothing was sent`;
    const error = new TimeoutError(`${this.owner.name}: Redis ${what}`, {
      timeout,
      cause: this.availability.cause,
    });
    this.down(error);
    return error;
  }

  private down(error: unknown): void {
    detached(() => this.availability.reportFailure(redactLogin(error)));
  }

  /** Deletes a key that does not exist: a write that changes nothing. */
  private async probe(): Promise<void> {
    await (await this.transport.client).del(this.queue.toKey('probe'));
  }

  private announceDown(error: unknown): void {
    const { scope, name } = this.owner;
    if (!scope.events?.hearsByName('store.down')) this.log('Redis is down', error);
    scope.emit('store.down', name, { error });
  }

  private announceUp(): void {
    this.lastLogged.clear();
    this.owner.scope.emit('store.up', this.owner.name, {});
  }

  /** It rejects for a user who may not run INFO, which does no harm. */
  private async warnOfEviction(): Promise<void> {
    if ((this.settings.connection as { skipVersionCheck?: boolean }).skipVersionCheck) return;
    const policy = /^maxmemory_policy:(\S+)/m.exec(await (await this.transport.client).info())?.[1];
    if (policy === undefined || policy === 'noeviction') return;
    this.log(`Redis has maxmemory-policy ${policy}, so it may evict records or leases: set it to noeviction`);
  }

  private closedError(): ClosedError {
    return new ClosedError(`${this.owner.name} is closed, and has no connection to Redis`);
  }
}
