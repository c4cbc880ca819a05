export type { ThrottleOptions } from './options.js';
export { Throttle } from './throttle.js';
