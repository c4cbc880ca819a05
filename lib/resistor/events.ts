import type { DeadLetter } from './dead-letters.js';

/** What a Resistor tells its listeners, by type. */
export interface ResistorEvents<Item = unknown> {
  /** A full buffer, the timer, `flush`, `drain` or `close` asked for the buffer to be sent. */
  'flush.invoked': undefined;
  /** A batch is ready for a thread. */
  'flush.scheduled': undefined;
  /** Every record of a batch has ended. */
  'flush.executed': undefined;
  /** A worker call did these records. */
  'worker.succeeded': { records: Item[] };
  /** A worker call failed for these records. `errors` counts the Resistor's failed calls so far. */
  'worker.rejected': { rejection: unknown; records: Item[]; errors: number };
  /** These records will be tried again. `retries` counts from 1. */
  'worker.retrying': { rejection: unknown; records: Item[]; retries: number };
  /** Another name for `worker.rejected`. */
  'flush.rejected': ResistorEvents<Item>['worker.rejected'];
  /** Another name for `worker.retrying`. */
  'flush.retrying': ResistorEvents<Item>['worker.retrying'];
  /** A record was dead-lettered. Its thread has not yet started another batch. */
  'record.dead': DeadLetter<Item>;
  /** A dead letter was forgotten to make room for a newer one. */
  'record.evicted': DeadLetter<Item>;
  /** A thread took a batch. */
  'thread.opened': { threadId: number };
  /** A thread is free again. */
  'thread.closed': { threadId: number };
  /** A thread took the last batch that was ready. */
  'queue.empty': undefined;
  /** Records have begun to wait for the dependency. `error` is the failure that showed it to be down. */
  'outage.started': { error: unknown };
  /** The dependency is back, after `elapsed` milliseconds. */
  'outage.ended': { elapsed: number };
  /** Nothing waits or runs. */
  empty: undefined;
}

export const RESISTOR_EVENT_TYPES: readonly (keyof ResistorEvents)[] = [
  'flush.invoked',
  'flush.scheduled',
  'flush.executed',
  'worker.succeeded',
  'worker.rejected',
  'worker.retrying',
  'flush.rejected',
  'flush.retrying',
  'record.dead',
  'record.evicted',
  'thread.opened',
  'thread.closed',
  'queue.empty',
  'outage.started',
  'outage.ended',
  'empty',
];
