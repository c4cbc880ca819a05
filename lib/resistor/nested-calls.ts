// A run of a @Batched method holds a thread while it waits for a call that it made. If that call leads back to the
// same method and every thread waits like that, nothing could ever start. This file finds such a cycle.

import { createStorage, type Storage } from '../core/support/async-context.js';

/** One run of a method, with its calls to `@Batched` methods that have not been answered. */
interface Run {
  readonly owner: NestedCalls;
  readonly waitsFor: Map<NestedCalls, number>;
  hasEnded: boolean;
}

/** Tells which run a call was made in, also after an await. */
let storage: (Storage<Run> & { disable?(): void }) | undefined;
/** Without AsyncLocalStorage, as in a browser, only a call that is made at once is seen. */
let running: Run | undefined;
let unfinishedRuns = 0;

/** The runs of one instance and key of a `@Batched` method that wait for other batches. */
export class NestedCalls {
  private waitingRuns = 0;
  /** For each method that is waited for, by how many runs. */
  private readonly waitsFor = new Map<NestedCalls, number>();

  /** `onCycle` is called when this method has become part of a cycle. */
  constructor(private readonly onCycle: () => void) {}

  /** Whether all of that many threads wait for calls, some of which lead back here. */
  isDeadlocked(threads: number): boolean {
    return this.waitingRuns >= threads && this.reachable().has(this);
  }

  /** Runs the method, and notes the calls that it makes until it ends. */
  async watchRun(work: () => Promise<unknown>): Promise<unknown> {
    const run: Run = { owner: this, waitsFor: new Map(), hasEnded: false };
    unfinishedRuns++;
    try {
      return await runInside(run, work);
    } finally {
      run.hasEnded = true;
      for (const method of run.waitsFor.keys()) this.stopWaiting(run, method);
      // An enabled AsyncLocalStorage slows every promise of the process.
      if (--unfinishedRuns === 0) storage?.disable?.();
    }
  }

  /** Notes a call of this method, if it was made inside a run. The result is to be called once it is answered. */
  watchCall(): (() => void) | undefined {
    const run = running ?? storage?.getStore();
    if (!run || run.hasEnded) return undefined;
    const { owner, waitsFor } = run;
    if (addTo(waitsFor, this, 1) === 1) owner.startWaiting(run, this);
    return () => {
      if (waitsFor.get(this) === 1) owner.stopWaiting(run, this);
      else if (!run.hasEnded) addTo(waitsFor, this, -1);
    };
  }

  private startWaiting(run: Run, method: NestedCalls): void {
    if (run.waitsFor.size === 1) this.waitingRuns++;
    addTo(this.waitsFor, method, 1);
    method.reportCycleWith(this);
  }

  private stopWaiting(run: Run, method: NestedCalls): void {
    run.waitsFor.delete(method);
    if (run.waitsFor.size === 0) this.waitingRuns--;
    addTo(this.waitsFor, method, -1);
  }

  private reportCycleWith(caller: NestedCalls): void {
    const reachable = this.reachable();
    if (reachable.has(caller)) for (const method of reachable) method.onCycle();
  }

  /** The methods that this one waits for, directly or through others. */
  private reachable(): Set<NestedCalls> {
    const found = new Set(this.waitsFor.keys());
    for (const { waitsFor } of found) for (const method of waitsFor.keys()) found.add(method);
    return found;
  }
}

/** Gives the new count. A count of 0 is not kept. */
function addTo<Key>(counts: Map<Key, number>, key: Key, amount: number): number {
  const count = (counts.get(key) ?? 0) + amount;
  if (count === 0) counts.delete(key);
  else counts.set(key, count);
  return count;
}

function runInside(run: Run, work: () => Promise<unknown>): Promise<unknown> {
  if ((storage ??= createStorage())) return storage.run(run, work);
  const outer = running;
  running = run;
  try {
    return work();
  } finally {
    running = outer;
  }
}
