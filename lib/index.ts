export {
  CancelledError,
  CircuitOpenError,
  ClosedError,
  NonRetryableError,
  OptionsError,
  QueueFullError,
  ResilienceError,
  ThrottledError,
  TimeoutError,
} from './errors.js';

export { parseDuration, type Duration } from './options/duration.js';

export { delay, type Delay } from './time/delay.js';
export type { PollOptions } from './time/poll.js';
export { repeat, type Repeater, type RepeatOptions } from './time/repeat.js';
export type { DelayOptions, DelayProgress, WaitOptions } from './time/wait.js';

export { isConnectionErrorMessage, isNetworkError } from './classify/network.js';
export { retryAfterOf } from './classify/retry-after.js';
export { statusOf } from './classify/status.js';
export { isRateLimitError, isServerError, isTransientError } from './classify/transient.js';
