import { abandon, abandonedWorkOf } from '../core/call/abandoned-work.js';
import { CallNode } from '../core/call/call-node.js';
import type { Call } from '../core/call/call.js';
import { muteRejection, untilAborted } from '../core/call/cancellation.js';
import { withoutContext } from '../core/call/context.js';
import { forbidRepeat } from '../core/call/no-retry.js';
import { markStarted } from '../core/call/start.js';
import type { PolicyState } from '../core/policy/keyed-state.js';
import type { Next } from '../core/policy/policy.js';
import type { Site } from '../core/policy/site.js';
import { NonRetryableError, OptionsError } from '../errors.js';
import { invalid } from '../options/invalid.js';
import { onAbort } from '../time/abort.js';
import { Engine } from './engine.js';
import { entryOf, unended, type Entry } from './entry.js';
import type { WorkerContext } from './options.js';
import type { Plan } from './plan.js';
import type { ResistorSettings } from './settings.js';
import type { Hold } from './thread.js';

/** One item of one caller's array. */
interface Part {
  readonly item: unknown;
  readonly call: Call;
  readonly next: Next;
}

/** The batches of one instance and key of a `@Batched` method. */
export class Batcher implements PolicyState {
  private readonly engine: Engine<Part>;
  private readonly runs = new Set<Promise<unknown>>();

  constructor(
    settings: ResistorSettings,
    plan: Plan,
    private readonly site: Site,
    private readonly keyed: boolean,
  ) {
    this.engine = new Engine(
      site.name,
      site.scope,
      (parts, context, hold) => this.work(parts, context, hold!),
      settings,
    );
    this.engine.plan = plan;
    this.engine.ledger.show = (part) => part.item;
  }

  execute(call: Call, next: Next): Promise<unknown> {
    const { engine } = this;
    const items = this.itemsOf(call);
    if (call.aborted) return Promise.reject(call.reason);
    engine.instance = call.instance;
    let entries!: Entry<Part>[];
    const outcome = new Promise((resolve, reject) => {
      entries = this.entriesOf(items, { call, next }, resolve, reject);
      engine.acceptAll(entries);
    });
    if (!call.abortable) return outcome;

    const leave = (): void => {
      const open = unended(entries);
      if (open.some((entry) => entry.inWorker)) abandon(call, Promise.allSettled(this.runs));
      engine.forsake(open, call.reason);
    };
    const answer = untilAborted(call, outcome);
    if (call.aborted) leave();
    else call.onAbort(leave);
    return answer.finally(() => call.offAbort(leave));
  }

  pending(): number {
    return this.engine.dispatcher.queue.size;
  }

  flush(): Promise<void> {
    this.engine.dispatcher.flush();
    return this.engine.dispatcher.settled();
  }

  cancel(): void {
    for (const { call } of this.engine.clear()) muteRejection(call);
  }

  isIdle(): boolean {
    return this.engine.isIdle;
  }

  private itemsOf({ args }: Call): readonly unknown[] {
    const { path, method } = this.site;
    const [items] = args;
    if (!Array.isArray(items)) throw invalid(`${path}: the first argument`, 'a list', items);
    const extra = args.findIndex(
      (arg, index) => index > 0 && index !== method?.signalIndex && arg !== undefined,
    );
    if (extra < 0 || this.keyed) return items;
    throw new OptionsError(
      `${path} would give argument ${extra} of one caller to all: add a key that tells them apart`,
    );
  }

  /** An entry for each item. The first to fail rejects the caller, whose items that still wait are then left out. */
  private entriesOf(
    items: readonly unknown[],
    { call, next }: Omit<Part, 'item'>,
    resolve: (results: unknown[]) => void,
    reject: (error: unknown) => void,
  ): Entry<Part>[] {
    const results = new Array<unknown>(items.length);
    let left = items.length;
    let hasFailed = false;
    const entries: Entry<Part>[] = Array.from(items, (item, index) => {
      const succeed = (result: unknown): void => {
        results[index] = result;
        if (--left === 0) resolve(results);
      };
      const fail = (error: unknown): void => {
        if (hasFailed) return;
        hasFailed = true;
        if (entries[index]!.verdict === 'final') forbidRepeat(call);
        reject(error);
        this.engine.forsake(
          unended(entries).filter((entry) => !entry.inWorker),
          error,
        );
      };
      return entryOf({ item, call, next }, succeed, fail);
    });
    if (left === 0) resolve(results);
    return entries;
  }

  /** Runs the method on the items, with the other arguments of the first caller. */
  private async work(parts: Part[], context: WorkerContext, hold: Hold): Promise<unknown> {
    const { call, next } = parts[0]!;
    const args = [parts.map(({ item }) => item), ...call.args.slice(1)];
    const run = new CallNode(call.name, call.instance, args, context.attempt);
    const stopListening = onAbort(context.signal, () => run.abort(context.signal.reason));
    run.abortable = true;
    for (const caller of new Set(parts.map((part) => part.call))) markStarted(caller);
    const answer = withoutContext(() => next(run));
    this.runs.add(answer);
    try {
      return await answer;
    } catch (error) {
      // A retry further in has taken the wrapping off.
      throw run.unrepeatable && !(error instanceof NonRetryableError)
        ? new NonRetryableError(undefined, { cause: error })
        : error;
    } finally {
      stopListening();
      this.runs.delete(answer);
      const abandoned = abandonedWorkOf(run);
      if (abandoned) hold(abandoned);
    }
  }
}
