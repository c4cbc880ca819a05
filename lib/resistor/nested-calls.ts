// A run of a @Batched method holds a thread while it waits for a call that it made. If that call leads back to the
// same method and all threads wait so, nothing could ever start. This file finds such a circle.

import { createStorage, type Storage } from '../core/support/async-context.js';

/** One run of a method, with its calls to `@Batched` methods that have not been answered. */
interface Run {
  readonly owner: NestedCalls;
  readonly waitsFor: Map<NestedCalls, number>;
  hasEnded: boolean;
}

/** Nothing else can see that a call was made inside a run, after an await. */
let storage: (Storage<Run> & { disable?(): void }) | undefined;
/** Without AsyncLocalStorage, as in a browser, only a call that is made at once is seen. */
let running: Run | undefined;
let unfinishedRuns = 0;

/** The runs of one instance and key of a `@Batched` method that wait for other batches. */
export class NestedCalls {
  private readonly waiting = new Set<Run>();

  /** `onCircle` is called when this method has become part of a circle. */
  constructor(private readonly onCircle: () => void) {}

  /** Whether all of that many threads wait for calls, some of which lead back here. */
  isDeadlocked(threads: number): boolean {
    return this.waiting.size >= threads && this.reachable().has(this);
  }

  /** Runs the method, and notes the calls that it makes until it ends. */
  async watchRun(work: () => Promise<unknown>): Promise<unknown> {
    const run: Run = { owner: this, waitsFor: new Map(), hasEnded: false };
    unfinishedRuns++;
    try {
      return await inside(run, work);
    } finally {
      run.hasEnded = true;
      this.waiting.delete(run);
      // While it is enabled, it slows every promise of the process.
      if (--unfinishedRuns === 0) storage?.disable?.();
    }
  }

  /** Notes a call of this method, if it was made inside a run. The result is to be called once it is answered. */
  watchCall(): (() => void) | undefined {
    const run = running ?? storage?.getStore();
    if (!run || run.hasEnded) return undefined;
    const { owner, waitsFor } = run;
    const earlier = waitsFor.get(this) ?? 0;
    waitsFor.set(this, earlier + 1);
    owner.waiting.add(run);
    if (earlier === 0) this.reportCircleWith(owner);
    return () => {
      const left = waitsFor.get(this)! - 1;
      if (left > 0) waitsFor.set(this, left);
      else waitsFor.delete(this);
      if (waitsFor.size === 0) owner.waiting.delete(run);
    };
  }

  private reportCircleWith(caller: NestedCalls): void {
    const reachable = this.reachable();
    if (reachable.has(caller)) for (const method of reachable) method.onCircle();
  }

  /** The methods that this one waits for, directly or through others. */
  private reachable(): Set<NestedCalls> {
    const found = new Set<NestedCalls>();
    const visit = ({ waiting }: NestedCalls): void => {
      for (const run of waiting) for (const method of run.waitsFor.keys()) found.add(method);
    };
    visit(this);
    for (const method of found) visit(method);
    return found;
  }
}

function inside(run: Run, work: () => Promise<unknown>): Promise<unknown> {
  if ((storage ??= createStorage())) return storage.run(run, work);
  const outer = running;
  running = run;
  try {
    return work();
  } finally {
    running = outer;
  }
}
