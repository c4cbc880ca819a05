import { detached, nextTurn, redactLogin, Timer } from '../internal.js';
import type { Driver } from './client.js';
import type { Script } from './scripts/script.js';

/** How often a client that is connecting is polled. The libraries and their clusters share no event for it. */
const CONNECTING_POLL = 10;

export type Argument = string | number;

/** Runs scripts on a client, each within the timeout, and never through the client's offline queue. */
export class Exchange {
  /** Commands that wait for the client to connect, in the order that they came. */
  private readonly unsent = new Set<() => void>();
  private poll: Timer | undefined = undefined;

  constructor(
    readonly driver: Driver,
    private readonly timeout: number,
  ) {}

  /** Without `keepAlive`, the wait for the answer does not hold the process open. */
  run(script: Script, stem: string, args: readonly Argument[], keepAlive = true): Promise<number[]> {
    return new Promise((resolve, reject) => {
      let expired = false;
      const expire = (): void => {
        expired = true;
        const what = this.unsent.delete(send) ? 'connect' : 'answer';
        reject(new Error(`Redis did not ${what} within ${this.timeout} ms`));
      };
      // After a stall of this process, timers run before the answer that came in time has been read.
      const timer = new Timer(this.timeout, () => nextTurn(expire), keepAlive);
      const send = (): void => {
        void this.evaluate(script, stem, args, () => expired)
          .then(resolve, (error) => reject(redactLogin(error)))
          .finally(() => timer.cancel());
      };
      this.unsent.add(send);
      this.flush();
    });
  }

  private flush(): void {
    if (this.unsent.size === 0) return;
    if (this.driver.status() === 'connecting') {
      this.poll ??= detached(() => new Timer(CONNECTING_POLL, () => this.onPoll(), false));
      return;
    }
    for (const send of this.unsent) {
      this.unsent.delete(send);
      send();
    }
  }

  private onPoll(): void {
    this.poll = undefined;
    this.flush();
  }

  private async evaluate(
    script: Script,
    stem: string,
    args: readonly Argument[],
    isExpired: () => boolean,
  ): Promise<number[]> {
    const { driver } = this;
    if (driver.status() === 'closed') throw new Error('The Redis client is closed, or was never connected');
    const keys = script.keys.map((ending) => `${stem}:${ending}`);
    const texts = args.map(String);
    const answer = await driver.evalSha(script.sha, keys, texts).catch((error: Error) => {
      // Redis forgets its scripts when it restarts, and EVAL loads this one again.
      if (isExpired() || !error.message.startsWith('NOSCRIPT')) throw error;
      return driver.eval(script.source, keys, texts);
    });
    return (answer as unknown[]).map(Number);
  }
}
