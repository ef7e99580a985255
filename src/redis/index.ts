export { type RedisBackendOptions, redisBackend } from './backend.ts';
export type { RedisClientLike, RedisClusterLike } from './client.ts';
