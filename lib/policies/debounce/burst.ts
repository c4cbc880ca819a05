import type { Call } from '../../core/call/call.js';
import { currentContext, type AsyncContext } from '../../core/support/async-context.js';
import type { Next } from '../../core/policy/policy.js';
import { MergedRun } from '../../core/call/merged-run.js';

interface Caller {
  readonly call: Call;
  readonly next: Next;
  readonly context: AsyncContext;
}

/** The calls that wait for one run, which uses the arguments of the last of them that has not aborted. */
export class Burst {
  size = 0;
  private readonly run: MergedRun;
  /** The last caller who cannot abort, and the later ones who can. Earlier callers' arguments can never be used. */
  private lastUnabortable: Caller | undefined = undefined;
  private laterAbortable: Set<Caller> | undefined = undefined;

  constructor(onDeserted: () => void, outermost: boolean) {
    this.run = new MergedRun(onDeserted, outermost);
  }

  join(call: Call, next: Next): Promise<unknown> {
    const caller = { call, next, context: currentContext() };
    this.size++;
    if (!call.abortable) {
      this.lastUnabortable = caller;
      this.laterAbortable = undefined;
      return this.run.join(call);
    }
    (this.laterAbortable ??= new Set()).add(caller);
    return this.run.join(call, () => this.leave(caller));
  }

  start(onEnd: () => void): void {
    const { call, next, context } = [...(this.laterAbortable ?? [])].at(-1) ?? this.lastUnabortable!;
    context.runInAsyncScope(() => this.run.start(call, next, onEnd));
  }

  /** Rejects every caller, with no unhandled rejection if one ignores its promise. */
  refuse(error: unknown): void {
    this.run.refuse(error);
  }

  private leave(caller: Caller): void {
    this.size--;
    this.laterAbortable?.delete(caller);
  }
}
