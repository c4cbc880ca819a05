import { abandon, abandonedWorkOf } from '../core/call/abandoned-work.js';
import type { Call } from '../core/call/call.js';
import { muteRejection, untilAborted } from '../core/call/cancellation.js';
import { MergedCall } from '../core/call/merged-call.js';
import { forbidRepeat, moment, recordVerdict } from '../core/call/no-retry.js';
import type { PolicyState } from '../core/policy/keyed-state.js';
import type { Next } from '../core/policy/policy.js';
import type { Site } from '../core/policy/site.js';
import { NonRetryableError, OptionsError } from '../errors.js';
import { invalid } from '../options/invalid.js';
import { onAbort } from '../time/abort.js';
import type { Hold } from './engine/config.js';
import { Engine } from './engine/engine.js';
import { entryOf, unended, type Entry } from './engine/entry.js';
import type { Plan } from './engine/plan.js';
import { NestedCalls } from './nested-calls.js';
import type { WorkerContext } from './options.js';
import type { ResistorSettings } from './settings.js';

/** One item of one caller's array. */
interface Part {
  readonly item: unknown;
  readonly call: Call;
  readonly next: Next;
  /** The latest run that had the item. */
  run: { readonly call: Call; readonly answer: Promise<unknown> } | undefined;
}

/** The batches of one instance and key of a `@Batched` method. */
export class Batcher implements PolicyState {
  private readonly engine: Engine<Part>;
  private readonly nested = new NestedCalls(() => this.engine.dispatch());

  constructor(
    settings: ResistorSettings,
    plan: Plan,
    private readonly site: Site,
    private readonly keyed: boolean,
  ) {
    this.engine = new Engine<Part>({
      name: site.name,
      scope: site.scope,
      worker: (parts, context, hold) => this.work(parts, context, hold!),
      settings,
      plan,
      hooks: { show: (part) => part.item, isDeadlocked: (threads) => this.nested.isDeadlocked(threads) },
    });
  }

  execute(call: Call, next: Next): Promise<unknown> {
    const items = this.itemsOf(call);
    if (call.aborted) return Promise.reject(call.reason);
    const onAnswered = this.nested.watchCall();
    const answer = this.enqueue(items, call, next);
    return onAnswered ? answer.finally(onAnswered) : answer;
  }

  update(settings: ResistorSettings, plan: Plan): void {
    this.engine.update(settings, plan);
  }

  pending(): number {
    return this.engine.size;
  }

  flush(): Promise<void> {
    this.engine.flush();
    return this.engine.settled();
  }

  cancel(): void {
    for (const call of callersOf(this.engine.clear())) muteRejection(call);
  }

  isIdle(): boolean {
    return this.engine.isIdle;
  }

  private enqueue(items: readonly unknown[], call: Call, next: Next): Promise<unknown> {
    const { engine } = this;
    let entries!: Entry<Part>[];
    const outcome = new Promise((resolve, reject) => {
      entries = this.entriesOf(items, { call, next }, resolve, reject);
      engine.acceptAll(entries, call.instance);
    });
    if (!call.abortable) return outcome;

    const leave = (): void => {
      const open = unended(entries);
      // A bulkhead above keeps the caller's slot until the runs that have its items end.
      for (const run of new Set(open.map(({ inWorker, record }) => inWorker && record.run))) {
        if (run) abandon(call, run.answer, run.call);
      }
      engine.cancel(open, call.reason);
    };
    const answer = untilAborted(call, outcome);
    if (call.aborted) leave();
    else call.onAbort(leave);
    return answer.finally(() => call.offAbort(leave));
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
    { call, next }: Pick<Part, 'call' | 'next'>,
    resolve: (results: unknown[]) => void,
    reject: (error: unknown) => void,
  ): Entry<Part>[] {
    const results = new Array<unknown>(items.length);
    const joinedAt = moment();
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
        const { verdict } = entries[index]!;
        if (verdict) recordVerdict(error, verdict, joinedAt);
        if (verdict === 'final') forbidRepeat(call);
        reject(error);
        const waiting = unended(entries).filter((entry) => !entry.inWorker);
        this.engine.cancel(waiting, error);
      };
      return entryOf<Part>({ item, call, next, run: undefined }, succeed, fail);
    });
    if (left === 0) resolve(results);
    return entries;
  }

  /** Runs the method on the items, with the other arguments of the first caller. */
  private async work(parts: Part[], context: WorkerContext, hold: Hold): Promise<unknown> {
    const { call: first, next } = parts[0]!;
    const args = [parts.map(({ item }) => item), ...first.args.slice(1)];
    const call = new MergedCall(first, callersOf(parts), args, context.attempt);
    const stopListening = onAbort(context.signal, () => call.abort(context.signal.reason));
    call.abortable = true;
    const run = { call, answer: this.nested.watchRun(() => next(call)) };
    for (const part of parts) part.run = run;
    try {
      return await run.answer;
    } catch (error) {
      // A retry below `@Batched` unwraps a NonRetryableError, so wrap it again for the batch's own retry.
      throw call.unrepeatable && !(error instanceof NonRetryableError)
        ? new NonRetryableError(undefined, { cause: error })
        : error;
    } finally {
      stopListening();
      const abandoned = abandonedWorkOf(call);
      if (abandoned) hold(abandoned);
    }
  }
}

function callersOf(parts: readonly Part[]): Set<Call> {
  return new Set(parts.map((part) => part.call));
}
