import { defaultScope } from '../core/scope/scope.js';
import { runHook } from '../options/callbacks.js';
import { callback } from '../options/checks.js';
import { invalid } from '../options/invalid.js';
import { isRecord } from '../options/schema.js';
import { now } from '../time/clock.js';
import { Engine } from './engine/engine.js';
import { byError, entryOf, type Entry } from './engine/entry.js';
import { feed, type Source } from './feed.js';
import type { BatchWorker, BufferOptions, RecordWorker, ResistorOptions } from './options.js';
import { kindOf, readResistorOptions, refuseOptions, settingsOf } from './settings.js';
import type { AnyWorker } from './engine/config.js';

const MOST_LOGGED = 20;

/** How far `processAll` has come. */
export interface ProcessProgress {
  /** How many items there are. An iterable with no length or size gives none. */
  total: number | undefined;
  /** How many have been worked. */
  succeeded: number;
  /** How many have failed for good. */
  failed: number;
}

/** Options of `processAll`: those of `Resistor`, with 3 attempts by default. */
export interface ProcessOptions<Item = unknown> extends Omit<
  ResistorOptions<Item>,
  'deadLetters' | 'overflow'
> {
  /** Called after each item has ended. If it throws, that is logged. */
  onProgress?(progress: ProcessProgress): unknown;
}

/** What became of a collection. Both lists are in the order of the input. */
export interface ProcessResult<Item, Worker> {
  /** The items that were worked. */
  succeeded: Item[];
  /** The others, each with its last failure. */
  failed: {
    /** The item, as it was given. */
    item: Item;
    /** Its last failure. */
    error: unknown;
    /** How many worker calls it was in. */
    attempts: number;
  }[];
  /** The counts, and the time taken. */
  stats: {
    /** How many items there were. */
    total: number;
    /** How many were worked. */
    succeeded: number;
    /** How many were not. */
    failed: number;
    /** How long it all took, in milliseconds. */
    elapsed: number;
  };
  /** From 0 to 1, and 0 for an empty collection. */
  successRate: number;
  /** From 0 to 1, and 0 for an empty collection. */
  failureRate: number;
  /** Runs the failed items again, with the same options and by default the same worker, which gets `lastError`. */
  reprocessFailed(worker?: Worker): Promise<ProcessResult<Item, Worker>>;
}

/** Runs each item of a collection through `worker`, with retries, and reports what became of them. */
export function processAll<Item>(
  items: Source<Item>,
  worker: RecordWorker<Item, unknown>,
  options?: ProcessOptions<Item> & { buffer?: { size: 1 }; batchSize?: undefined },
): Promise<ProcessResult<Item, RecordWorker<Item, unknown>>>;
/** With `batchSize` or `buffer`, the worker takes batches. */
export function processAll<Item>(
  items: Source<Item>,
  worker: BatchWorker<Item>,
  options: ProcessOptions<Item> & ({ buffer: BufferOptions<Item> } | { batchSize: number | string }),
): Promise<ProcessResult<Item, BatchWorker<Item>>>;
export function processAll<Item>(
  items: Source<Item>,
  worker: AnyWorker,
  options?: ProcessOptions<Item>,
): Promise<ProcessResult<Item, AnyWorker>> {
  return runAll(items, worker, options);
}

async function runAll<Item>(
  items: Source<Item>,
  worker: AnyWorker,
  options: unknown = {},
  lastErrors?: readonly unknown[],
): Promise<ProcessResult<Item, AnyWorker>> {
  const start = now();
  if (!isRecord(options)) throw invalid('processAll: options', 'an object', options);
  const { onProgress: given, ...rest } = options;
  const onProgress = given === undefined ? undefined : callback(given, 'processAll: onProgress');
  const engine = engineFor<Item>(worker, rest);

  const { length, size } = Object(items) as { length?: number; size?: number };
  const progress: ProcessProgress = { total: length ?? size, succeeded: 0, failed: 0 };
  const count = (outcome: 'succeeded' | 'failed'): void => {
    progress[outcome]++;
    void runHook(
      () => onProgress?.({ ...progress }),
      (error) => engine.scope.log(`${engine.name}: onProgress failed`, error),
    );
  };
  const entries: Entry<Item>[] = [];
  const failures = new Set<Entry<Item>>();
  const track = (item: Item): Entry<Item> => {
    const fail = (): void => {
      failures.add(entry);
      count('failed');
    };
    const entry: Entry<Item> = entryOf(item, () => count('succeeded'), fail);
    if (lastErrors) entry.error = lastErrors[entries.length];
    entries.push(entry);
    return entry;
  };

  const fed = feed(engine, items, track, 'go on');
  // Also when the source fails, so that no worker is left running behind the caller's back.
  const [{ status }] = await Promise.allSettled([fed]);
  engine.flush();
  await engine.settled();
  if (status === 'rejected') logFailures(engine, [...failures]);
  await fed;

  const succeeded = entries.filter((entry) => !failures.has(entry)).map(({ record }) => record);
  const failed = entries
    .filter((entry) => failures.has(entry))
    .map(({ record, error, attempts }) => ({ item: record, error, attempts }));
  const total = entries.length;
  return {
    succeeded,
    failed,
    stats: { total, succeeded: succeeded.length, failed: failed.length, elapsed: now() - start },
    successRate: total && succeeded.length / total,
    failureRate: total && failed.length / total,
    reprocessFailed: (other = worker) =>
      runAll(
        failed.map(({ item }) => item),
        other,
        options,
        failed.map(({ error }) => error),
      ),
  };
}

function engineFor<Item>(worker: AnyWorker, options: unknown): Engine<Item> {
  callback(worker, 'processAll: the worker');
  const given = readResistorOptions(options, 'processAll:');
  refuseOptions(given, ['deadLetters', 'overflow'], 'processAll:', 'every failure is in the result');
  const kind = given.buffer ? kindOf(options) : 'record';
  const defaults = { retry: {}, buffer: kind === 'record' ? { size: 1 } : {} };
  const settings = settingsOf(kind, 'processAll:', defaults, given);
  const name = given.name ?? (worker.name || 'processAll');
  return new Engine<Item>({ name, scope: defaultScope, worker, settings });
}

/** When the source throws there is no result to list them in. The items themselves may be private, and are left out. */
function logFailures<Item>({ scope, name }: Engine<Item>, failed: readonly Entry<Item>[]): void {
  const groups = [...byError(failed)].slice(0, MOST_LOGGED);
  for (const [error, { length }] of groups) {
    scope.log(
      `${name}: the source threw, and ${length} of ${failed.length} failed items ended with this`,
      error,
    );
  }
}
