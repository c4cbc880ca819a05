// The names that programs written against @hisorange/resistor use.

import { OptionsError } from '../errors.js';
import { orOff, wholeNumber } from '../options/checks.js';
import { duration } from '../options/duration.js';
import { group, isRecord, pathOf } from '../options/schema.js';

/** The names of a Resistor's events, as @hisorange/resistor exports them. `on` also takes the text itself. */
export const EVENTS = {
  /** The buffer is asked for. */
  FLUSH_INVOKED: 'flush.invoked',
  /** A batch is ready for a thread. */
  FLUSH_SCHEDULED: 'flush.scheduled',
  /** Every record of a batch has ended. */
  FLUSH_EXECUTED: 'flush.executed',
  /** The same as `WORKER_REJECTED`. */
  FLUSH_REJECTED: 'flush.rejected',
  /** The same as `WORKER_RETRYING`. */
  FLUSH_RETRYING: 'flush.retrying',
  /** A worker call failed. */
  WORKER_REJECTED: 'worker.rejected',
  /** Records will be tried again. */
  WORKER_RETRYING: 'worker.retrying',
  /** A thread took a batch. */
  THREAD_OPENED: 'thread.opened',
  /** A thread is free again. */
  THREAD_CLOSED: 'thread.closed',
  /** A thread took the last batch that was ready. */
  QUEUE_EMPTY: 'queue.empty',
  /** Nothing waits or runs. */
  EMPTY: 'empty',
} as const;

/** One of the names in `EVENTS`. */
export type EVENTS = (typeof EVENTS)[keyof typeof EVENTS];

/** Events that are also sent under an older name. */
export const OLDER_EVENT_NAMES = {
  'worker.rejected': 'flush.rejected',
  'worker.retrying': 'flush.retrying',
} as const;

export function translateOlderOptions(input: Record<string, unknown>, path: string): Record<string, unknown> {
  const { retrier, retries, ...options } = input;
  const { autoFlush } = options;
  if (options.buffer === false) options.buffer = { size: 1 };
  if (isRecord(autoFlush) && autoFlush.delay !== undefined) {
    const { delay, ...rest } = autoFlush;
    if (rest.interval !== undefined) throw givenTwice(path, 'autoFlush.delay', 'autoFlush.interval');
    options.autoFlush = { ...rest, interval: duration(delay, pathOf(path, 'autoFlush.delay')) };
  }

  for (const [name, field, value] of [
    ['retrier', 'times', retrier],
    ['retries', 'timer', retries],
  ] as const) {
    if (value === undefined) continue;
    if (options.retry !== undefined) throw givenTwice(path, name, 'retry');
    const read = orOff(group<Record<string, number>>({ [field]: wholeNumber(0) }))(value, pathOf(path, name));
    options.retry = read && {
      attempts: (read[field] ?? 0) + 1,
      backoff: [0],
      jitter: 'none',
      retryOn: () => true,
    };
  }
  return options;
}

function givenTwice(path: string, older: string, name: string): OptionsError {
  return new OptionsError(`${pathOf(path, older)} is another name for ${name}: give one`);
}
