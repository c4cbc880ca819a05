import type { Sweepable, Sweeper } from '../scope/sweeper.js';
import type { Key } from './policy.js';

const MIN_KEYS_TO_SWEEP = 1024;

/** The state of each key. Keys whose state is idle are evicted. */
export class EvictingMap<State extends { isIdle?(): boolean }> implements Sweepable {
  private byKey: Map<Key, State> | undefined = undefined;
  private sweepAt = MIN_KEYS_TO_SWEEP;

  constructor(private readonly sweeper: Sweeper) {}

  /** The key's state, which `maker` creates if there is none. */
  get(key: Key, maker: { create(key: Key): State }): State {
    return this.byKey?.get(key) ?? this.add(key, maker);
  }

  values(): State[] {
    return [...(this.byKey?.values() ?? [])];
  }

  sweep(): boolean {
    const { byKey } = this;
    byKey?.forEach((state, key) => state.isIdle?.() && byKey.delete(key));
    this.sweepAt = MIN_KEYS_TO_SWEEP + 2 * (byKey?.size ?? 0);
    if (byKey?.size === 0) this.byKey = undefined;
    return this.byKey !== undefined;
  }

  private add(key: Key, maker: { create(key: Key): State }): State {
    // A flood of keys may leave no room for the sweeper's timer, so growth sweeps too.
    if (this.byKey && this.byKey.size >= this.sweepAt) this.sweep();
    if (!this.byKey) this.sweeper.watch(this);
    const state = maker.create(key);
    (this.byKey ??= new Map()).set(key, state);
    return state;
  }
}
