import type { PolicyName } from '../core/policy/policy-names.js';
import type { MaybePromise } from '../options/callbacks.js';
import type { Duration } from '../options/duration.js';
import type { RetryOptions } from '../policies/retry/options.js';
import type { DeadLetter } from './dead-letters.js';
import type { Strategy } from './strategies.js';

/** The second argument of a worker. */
export interface WorkerContext {
  /** From 0. No two workers that run at once have the same. */
  readonly threadId: number;
  /** How many worker calls these records have been in, this one included. */
  readonly attempt: number;
  /** Fires when the call times out, or `close` cuts it off. */
  readonly signal: AbortSignal;
  /** The last failure of the record, or of the batch's first: from an earlier attempt, or before `reprocessFailed`. */
  readonly lastError?: unknown;
}

/** Works a batch. It succeeds or fails as a whole, and what it returns is ignored. */
export type BatchWorker<Item> = (batch: Item[], context: WorkerContext) => unknown;

/** Works one record. */
export type RecordWorker<Item, Result> = (record: Item, context: WorkerContext) => MaybePromise<Result>;

/** Works a batch, and answers with an entry for each record: its result, an `Error`, or a settlement. */
export type PerRecordWorker<Item, Result> = (
  batch: Item[],
  context: WorkerContext,
) => MaybePromise<readonly (PromiseSettledResult<Result> | Error | Result)[]>;

/** How large a batch may be. */
export interface BufferOptions<Item = unknown> {
  /** The most records in a batch. Unlike `batchSize`, the number 1 makes the worker take a record, not an array. */
  size?: number | string | undefined;
  /** The most that the records of a batch may weigh together. It needs `weigh`. */
  maxWeight?: number | string | undefined;
  /** The weight of a record, such as its size in bytes. */
  weigh?(record: Item): number;
}

/** Options of `Resistor`. */
export interface ResistorOptions<Item = unknown> {
  /** Stands for the Resistor in events, messages and `snapshot()`. Default: the worker's name. */
  name?: string | undefined;
  /** How many workers run at once. With 1, order is kept through whole-batch retries. Default: 10. */
  threads?: number | string | undefined;
  /** The most records in a batch. The worker always gets an array, also at 1. Default: 100. */
  batchSize?: number | string | undefined;
  /** How large a batch may be. */
  buffer?: BufferOptions<Item>;
  /** The longest that a record waits for its batch to fill, or `false`. Default: 1 s. */
  autoFlush?:
    | {
        /** The longest wait. 0 is one turn of the event loop. */
        interval?: Duration | undefined;
        /** Another name for `interval`. */
        delay?: Duration | undefined;
      }
    | false;
  /** Paces the worker calls, retries included: all together, or those of each thread. Default: unbound. */
  limiter?: {
    /** Whether all threads share one pace. Default: `'global'`. */
    level?: 'global' | 'thread';
    /** Decides when each call may start. */
    strategy?: Strategy;
  };
  /** The options of `@Retry`, or a number of attempts. A retrying batch keeps its thread. Default: off. */
  retry?:
    | (RetryOptions & {
        /** A named policy whose `retry` section lies under these options. */
        policy?: PolicyName;
      })
    | number
    | string
    | boolean
    | undefined;
  /** A bound on each worker call. A worker that timed out keeps its thread until it ends. */
  timeout?: Duration | undefined;
  /** The worker answers with an entry for each record, and only the records that failed are retried. */
  perRecord?: boolean | string | undefined;
  /** Halves a batch whose failure may be one record's fault, until the bad records stand alone. For all-or-nothing workers. */
  bisect?: boolean | string | undefined;
  /**
   * What happens to records while the dependency is down. With `'wait'` they use up no attempt and are sent again, so
   * the worker must be idempotent. With `'fail'` it is a failure like any other. Default: as `'fail'` until 10,000
   * records in a row have died of it, and then the rest wait.
   */
  whenDown?: 'wait' | 'fail' | undefined;
  /** How many records may wait for a thread. Default: 1,000,000. */
  capacity?: number | string | undefined;
  /** At capacity, refuse the new record or move the oldest to the dead letters. Default: `'reject'`. */
  overflow?: 'reject' | 'drop-oldest';
  /** An older record is dead-lettered instead of tried. */
  maxAge?: Duration | undefined;
  /** Where the records go that could not be worked. */
  deadLetters?: {
    /** How many are held in memory. Beyond it the oldest is evicted. Default: 10,000. */
    limit?: number | string | undefined;
    /** Copies them to somewhere lasting. `close` waits for it. */
    sink?(entries: DeadLetter<Item>[]): unknown;
  };
  /** As in @hisorange/resistor: retries after the first call, of any failure, with no wait. */
  retrier?:
    | {
        /** How many retries. */
        times: number | string;
      }
    | false;
  /** Another name for `retrier`. */
  retries?:
    | {
        /** How many retries. */
        timer: number | string;
      }
    | false;
}

/** Options for a worker that takes one record. */
export type RecordOptions<Item = unknown> = Omit<ResistorOptions<Item>, 'buffer' | 'batchSize'> & {
  /** `false` is another way to write `{ size: 1 }`, as in @hisorange/resistor. */
  buffer:
    | (BufferOptions<Item> & {
        /** One record for each call. */
        size: 1;
      })
    | false;
};

/** Options for a worker that answers for each record. */
export type PerRecordOptions<Item = unknown> = ResistorOptions<Item> & {
  /** The worker answers with an entry for each record. */
  perRecord: true;
};
