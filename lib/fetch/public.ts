export { createFetch, type ResilientFetch, type ResilientRequestInit } from './create-fetch.js';
export type { FetchOptions, FetchOverrides } from './options.js';
export { ResponseError } from './response-error.js';
