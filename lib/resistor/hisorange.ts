// The names that programs written against @hisorange/resistor use.

import { OptionsError } from '../errors.js';
import { orOff, wholeNumber } from '../options/checks.js';
import { duration } from '../options/duration.js';
import { group, isRecord, pathOf } from '../options/schema.js';

/** The names of a Resistor's events, as @hisorange/resistor exports them. `on` also takes the text itself. */
export const EVENTS = {
  FLUSH_INVOKED: 'flush.invoked',
  FLUSH_SCHEDULED: 'flush.scheduled',
  FLUSH_EXECUTED: 'flush.executed',
  FLUSH_REJECTED: 'flush.rejected',
  FLUSH_RETRYING: 'flush.retrying',
  WORKER_REJECTED: 'worker.rejected',
  WORKER_RETRYING: 'worker.retrying',
  THREAD_OPENED: 'thread.opened',
  THREAD_CLOSED: 'thread.closed',
  QUEUE_EMPTY: 'queue.empty',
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
    if (rest.interval !== undefined) throw twice(path, 'autoFlush.delay', 'autoFlush.interval');
    options.autoFlush = { ...rest, interval: duration(delay, pathOf(path, 'autoFlush.delay')) };
  }

  for (const [name, field, value] of [
    ['retrier', 'times', retrier],
    ['retries', 'timer', retries],
  ] as const) {
    if (value === undefined) continue;
    if (options.retry !== undefined) throw twice(path, name, 'retry');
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

function twice(path: string, older: string, name: string): OptionsError {
  return new OptionsError(`${pathOf(path, older)} is another name for ${name}: give one`);
}
