import type { QueueBounds } from '../core/queue/wait-queue.js';
import { wholeNumber } from '../options/checks.js';
import { duration, type Duration } from '../options/duration.js';
import type { Schema } from '../options/schema.js';

/** Bounds on the calls that wait. */
export interface QueueOptions {
  /** How long a call may wait to start. Default: for ever. */
  queueTimeout?: Duration | undefined;
  /** How many calls may wait. The next is refused with `QueueFullError`. Default: 1,000,000. */
  maxQueue?: number | string | undefined;
}

export const QUEUE_SCHEMA: Schema<QueueBounds> = {
  queueTimeout: duration,
  maxQueue: /* @__PURE__ */ wholeNumber(0),
};
