import { Call } from '../core/call.js';
import { untilAborted } from '../core/cancellation.js';
import type { PolicyState } from '../core/partition.js';
import type { Next } from '../core/policy.js';
import type { Site } from '../core/site.js';
import { OptionsError } from '../errors.js';
import { invalid } from '../options/invalid.js';
import { onAbort } from '../time/abort.js';
import { Engine } from './engine.js';
import { Entry } from './entry.js';
import type { WorkerContext } from './options.js';
import type { Plan } from './plan.js';
import type { ResistorSettings } from './settings.js';

/** One item of one caller's array. */
interface Part {
  readonly item: unknown;
  readonly call: Call;
  readonly next: Next;
}

/** The batches of one instance and key of a `@Batched` method. */
export class Batcher implements PolicyState {
  private readonly engine: Engine<Part>;

  constructor(
    settings: ResistorSettings,
    plan: Plan,
    private readonly site: Site,
    private readonly keyed: boolean,
  ) {
    const work = (parts: Part[], context: WorkerContext): Promise<unknown> => this.work(parts, context);
    this.engine = new Engine(site.name, site.scope, work, settings);
    this.engine.plan = plan;
    this.engine.ledger.show = (part) => part.item;
  }

  execute(call: Call, next: Next): Promise<unknown> {
    const { engine } = this;
    const items = this.itemsOf(call);
    engine.instance = call.instance;
    const outcome = new Promise((resolve, reject) => {
      const results = new Array<unknown>(items.length);
      let left = items.length;
      const entries = Array.from(items, (item, index) => {
        const succeed = (result: unknown): void => {
          results[index] = result;
          if (--left === 0) resolve(results);
        };
        return new Entry({ item, call, next }, succeed, reject);
      });
      if (left === 0) resolve(results);
      engine.acceptAll(entries);
    });
    return untilAborted(call, outcome);
  }

  pending(): number {
    return this.engine.dispatcher.queue.size;
  }

  flush(): Promise<void> {
    this.engine.dispatcher.flush();
    return this.engine.dispatcher.settled();
  }

  cancel(): void {
    for (const { call } of this.engine.clear()) call.silence();
  }

  isIdle(): boolean {
    return this.engine.isIdle;
  }

  private itemsOf({ args }: Call): readonly unknown[] {
    const { path, place } = this.site;
    const [items] = args;
    if (!Array.isArray(items)) throw invalid(`${path}: the first argument`, 'a list', items);
    const extra = args.findIndex(
      (arg, index) => index > 0 && index !== place.signalIndex && arg !== undefined,
    );
    if (extra < 0 || this.keyed) return items;
    throw new OptionsError(
      `${path} would give argument ${extra} of one caller to all: add a key that tells them apart`,
    );
  }

  /** Runs the method on the items whose callers still wait, with the other arguments of the first of them. */
  private async work(parts: Part[], context: WorkerContext): Promise<unknown> {
    const wanted = parts.filter(({ call }) => !call.aborted);
    if (wanted.length === 0) return parts.map(() => undefined);
    const { call, next } = wanted[0]!;
    const args = [wanted.map(({ item }) => item), ...call.args.slice(1)];
    const run = new Call(call.name, call.instance, args, context.attempt);
    const stopListening = onAbort(context.signal, () => run.abort(context.signal.reason));
    run.abortable = true;
    const answer = await next(run).finally(stopListening);
    if (wanted.length === parts.length) return answer;
    // An answer of the wrong length must not come to fit by chance.
    if (!Array.isArray(answer) || answer.length !== wanted.length) return undefined;

    const resultOf = new Map(wanted.map((part, index) => [part, answer[index] as unknown]));
    return parts.map((part) => resultOf.get(part));
  }
}
