export { pauseAskedBy, throttled } from './rate-limit.js';
export { ROUNDING } from './sliding-window.js';
export { ThrottleQueue } from './throttle-queue.js';
