export { createFetch, type ResilientFetch, type ResilientRequestInit } from './create-fetch.js';
export type { FetchOptions, FetchOverrides, FetchThrottleOptions } from './options.js';
export { ResponseError } from './response-error.js';
