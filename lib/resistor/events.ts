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
  'worker.succeeded': {
    /** The records that are done. */
    records: Item[];
  };
  /** A worker call failed for these records. */
  'worker.rejected': {
    /** The failure. */
    rejection: unknown;
    /** The records that failed. */
    records: Item[];
    /** The Resistor's failed calls so far. */
    errors: number;
  };
  /** These records will be tried again. */
  'worker.retrying': {
    /** The first record's last failure. */
    rejection: unknown;
    /** The records that wait for the retry. */
    records: Item[];
    /** Which retry it is, counted from 1. */
    retries: number;
  };
  /** Another name for `worker.rejected`. */
  'flush.rejected': ResistorEvents<Item>['worker.rejected'];
  /** Another name for `worker.retrying`. */
  'flush.retrying': ResistorEvents<Item>['worker.retrying'];
  /** A record was dead-lettered. Its thread has not yet started another batch. */
  'record.dead': DeadLetter<Item>;
  /** A dead letter was forgotten to make room for a newer one. */
  'record.evicted': DeadLetter<Item>;
  /** A thread took a batch. */
  'thread.opened': {
    /** From 0. */
    threadId: number;
  };
  /** A thread is free again. */
  'thread.closed': {
    /** From 0. */
    threadId: number;
  };
  /** A thread took the last batch that was ready. */
  'queue.empty': undefined;
  /** Records have begun to wait for the dependency. */
  'outage.started': {
    /** The failure that showed it to be down. */
    error: unknown;
  };
  /** The dependency is back. */
  'outage.ended': {
    /** How long the outage lasted, in milliseconds. */
    elapsed: number;
  };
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
