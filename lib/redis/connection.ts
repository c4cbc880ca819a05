import type { ResilienceError, Store } from '../index.js';
import { detached, Timer, type StateId, type Scope } from '../internal.js';
import type { Argument, Exchange } from './exchange.js';
import { PROBE, type Script } from './scripts/script.js';

/** How often Redis is tried while it is down, and how often a waiting call checks whether it is back. */
export const RECHECK = 250;

/** One of the errors with which a policy turns a call away. */
export type Refusal = new (message: string, options: { cause: unknown }) => ResilienceError;

/** The failure that began an outage, and what to probe with. */
interface Outage {
  readonly error: unknown;
  /** In a cluster, the failed script's keys lead to the node that failed, and are refused while their slot moves. */
  readonly stem: string;
  readonly keys: readonly string[];
}

/** Knows whether Redis is up. While it is down no call waits for it, and a probe in the background finds its return. */
export class Connection {
  private outage: Outage | undefined = undefined;
  private probing = false;
  /** Each scope that has used the store, with the store that it had then. */
  private readonly scopes = new Map<Scope, Store | undefined>();
  private readonly postponed = new Set<() => void>();

  constructor(
    private readonly exchange: Exchange,
    private readonly name: string,
    readonly whenDown: Store['whenDown'],
  ) {}

  /** Sends the store's events to the scope. */
  reportTo(scope: Scope): void {
    this.scopes.set(scope, scope.configuration.settings.store);
  }

  isDown(): boolean {
    if (this.outage && !this.probing) this.probeLater();
    return this.outage !== undefined;
  }

  /** Whether the state of this process alone decides, for now. */
  isLocal(): boolean {
    return this.isDown() && this.whenDown === 'local';
  }

  /**
   * Rejects at once while Redis is down. A script that `mayBeLost` starts no outage if it fails while the client
   * reconnects: Redis may be back before any call needs it.
   */
  async run(script: Script, stem: string, args: readonly Argument[], mayBeLost = false): Promise<number[]> {
    if (this.isDown()) throw this.outage!.error;
    try {
      return await this.exchange.run(script, stem, args);
    } catch (error) {
      const isHarmless = mayBeLost && this.exchange.driver.status() === 'connecting';
      if (!this.outage && !isHarmless) detached(() => this.wentDown({ error, stem, keys: script.keys }));
      throw error;
    }
  }

  /** Calls `send` once when Redis is back, however often it is given. */
  afterRecovery(send: () => void): void {
    this.postponed.add(send);
  }

  /** Reports that a call is turned away under `whenDown: 'reject'`, and gives the error. */
  refuse({ scope }: StateId, name: string, Refusal: Refusal, cause: unknown): ResilienceError {
    return scope.refuse(
      name,
      new Refusal(`${name} was refused, because the shared store is down`, { cause }),
    );
  }

  /** A scope that has been given another store since has no more interest in this one. */
  private listeningScopes(): Scope[] {
    for (const [scope, store] of this.scopes) {
      if (scope.configuration.settings.store !== store) this.scopes.delete(scope);
    }
    return [...this.scopes.keys()];
  }

  private wentDown(outage: Outage): void {
    const { error } = (this.outage = outage);
    if (!this.probing) this.probeLater();
    const effect =
      this.whenDown === 'local' ? 'each process keeps its own limits' : 'shared calls are refused';
    for (const scope of this.listeningScopes()) {
      if (!scope.events?.hearsByName('store.down')) scope.log(`Redis is down, so ${effect}`, error);
      scope.emit('store.down', this.name, { error });
    }
  }

  private probeLater(): void {
    this.probing = true;
    detached(() => new Timer(RECHECK, () => void this.probe(), false));
  }

  private async probe(): Promise<void> {
    // The user may connect a closed client again, so the next call resumes the probing.
    if (this.exchange.driver.status() === 'closed') {
      this.probing = false;
      return;
    }
    const { stem, keys } = this.outage!;
    try {
      await this.exchange.run(PROBE.withKeys(keys), stem, [], false);
    } catch {
      return this.probeLater();
    }
    this.probing = false;
    this.outage = undefined;
    const postponed = [...this.postponed];
    this.postponed.clear();
    for (const send of postponed) send();
    for (const scope of this.listeningScopes()) scope.emit('store.up', this.name, {});
  }
}
