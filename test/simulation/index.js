// A seeded simulator on virtual time, for the tests and the benchmark. It knows nothing of the library.
export * from './apis.js';
export * from './clock.js';
export * from './quantities.js';
export * from './quotas.js';
export * from './traffic.js';
export * from './worker-pool.js';
