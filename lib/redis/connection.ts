import type { ResilienceError, Store } from '../index.js';
import { detached, Timer, type StateId, type Scope } from '../internal.js';
import type { Argument, Exchange } from './exchange.js';
import { PROBE, type Script } from './scripts/script.js';

/** How often Redis is tried while it is down, and how often local state looks whether it is back. */
export const RECHECK = 250;

/** One of the errors with which a policy turns a call away. */
export type Refusal = new (message: string, options: { cause: unknown }) => ResilienceError;

/** Knows whether Redis is up. While it is down no call waits for it, and a probe in the background finds its return. */
export class Connection {
  /** The failure that began the outage, and the stem of its keys, which in a cluster lead to the node that failed. */
  private outage: { error: unknown; stem: string } | undefined = undefined;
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

  /** Rejects at once while Redis is down. */
  async run(script: Script, stem: string, args: readonly Argument[]): Promise<number[]> {
    if (this.isDown()) throw this.outage!.error;
    try {
      return await this.exchange.run(script, stem, args);
    } catch (error) {
      if (!this.outage) detached(() => this.wentDown(error, stem));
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
  private audience(): Scope[] {
    for (const [scope, store] of this.scopes) {
      if (scope.configuration.settings.store !== store) this.scopes.delete(scope);
    }
    return [...this.scopes.keys()];
  }

  private wentDown(error: unknown, stem: string): void {
    this.outage = { error, stem };
    if (!this.probing) this.probeLater();
    const effect =
      this.whenDown === 'local' ? 'each process keeps its own limits' : 'shared calls are refused';
    for (const scope of this.audience()) {
      if (!scope.events.hearsByName('store.down')) scope.log(`Redis is down, so ${effect}`, error);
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
    try {
      await this.exchange.run(PROBE, this.outage!.stem, [], false);
    } catch {
      return this.probeLater();
    }
    this.probing = false;
    this.outage = undefined;
    const postponed = [...this.postponed];
    this.postponed.clear();
    for (const send of postponed) send();
    for (const scope of this.audience()) scope.emit('store.up', this.name, {});
  }
}
