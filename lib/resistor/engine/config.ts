import type { Scope } from '../../core/scope/scope.js';
import type { DeadLetter } from '../dead-letters.js';
import type { WorkerContext } from '../options.js';
import type { ResistorSettings } from '../settings.js';
import type { Entry } from './entry.js';
import type { Plan } from './plan.js';

/** Keeps the thread taken until `work`, which goes on after the worker's answer, has ended. It must not reject. */
export type Hold = (work: Promise<unknown>) => void;

/** A worker of any kind. Only that of a `@Batched` method is given `hold`. */
export type AnyWorker = (input: never, context: WorkerContext, hold?: Hold) => unknown;

/** Where `DurableResistor` and `@Batched` differ from a plain Resistor. */
export interface EngineHooks<Item> {
  /** What `buffer.weigh`, the retry's functions and the scope's listeners see of a record. */
  show?(record: Item): unknown;
  /** There may be use for more records: a thread came free, a pause or an outage ended, or a probe did. */
  onRoom?(): void;
  /** Takes the dead letters, which the engine then neither keeps nor announces. */
  onDeadLetter?(entry: Entry<Item>, letter: DeadLetter<Item>): void;
  /** The records are stored elsewhere. A pause or a shutdown clears them, so that another process can work them. */
  readonly handsBack?: boolean;
  /** Whether all `running` threads wait for a batch that has no thread. One more is then opened. */
  isDeadlocked?(running: number): boolean;
}

/** What every part of an engine reads. Only the engine writes to it. */
export interface EngineConfig<Item> {
  name: string;
  scope: Scope;
  /** The `this` of the functions in the options. */
  instance: unknown;
  /** Made when the first record comes, because the scope's options may not be set before. */
  plan: Plan | undefined;
  readonly worker: AnyWorker;
  readonly settings: ResistorSettings;
  readonly hooks: EngineHooks<Item>;
}
