export type { LimitOptions, RateLimitReader, ThrottleOptions } from './options.js';
export { Throttle } from './throttle.js';
