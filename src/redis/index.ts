export { type RedisBackendOptions, redisBackend } from './backend.ts';
export type { RedisClientLike, RedisClusterLike } from './client.ts';
export { redisRateLimitStore } from './rate-limit-store.ts';
export { type RedisStoreClient, RedisStoreError, type RedisStoreOptions } from './scripts.ts';
export { redisSessionStore } from './session-store.ts';
