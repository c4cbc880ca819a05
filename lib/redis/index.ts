export type { RedisClient } from './client.js';
export { redisStore, type RedisStoreOptions } from './store.js';
