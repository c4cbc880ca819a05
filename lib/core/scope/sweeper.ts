import { Timer } from '../../time/clock.js';
import { detached } from '../support/async-context.js';
import { WeakList } from '../support/weak-list.js';

/** Holds keys that go stale. */
export interface Sweepable {
  /** Forgets what is stale, and tells whether anything is left to sweep later. */
  sweep(): boolean;
}

const SWEEP_INTERVAL = 5000;

/** Evicts idle keys with one timer, which runs only while there are keys and never keeps the process alive. */
export class Sweeper {
  private readonly holders = new WeakList<Sweepable>();
  private timer: Timer | undefined = undefined;

  watch(holder: Sweepable): void {
    this.holders.add(holder);
    this.timer ??= detached(() => new Timer(SWEEP_INTERVAL, () => this.sweep(), false));
  }

  private sweep(): void {
    this.timer = undefined;
    for (const holder of this.holders.members()) {
      if (holder.sweep()) this.watch(holder);
      else this.holders.delete(holder);
    }
  }
}

/** Not a field of `Configuration`, so that a bundle with no keys to evict lacks the class. */
const sweepers = /* @__PURE__ */ new WeakMap<object, Sweeper>();

/** The one sweeper for all state that has grown under one `Configuration`. */
export function sweeperOf(configuration: object): Sweeper {
  if (!sweepers.has(configuration)) sweepers.set(configuration, new Sweeper());
  return sweepers.get(configuration)!;
}
