export { type RedisBackendOptions, redisBackend } from './backend.ts';
export type { RedisClientLike } from './client.ts';
