export { type CacheOptions, cacheMiddleware } from './cache/cache.ts';
export type { CacheStore } from './cache/store.ts';
export { type DigestAuthOptions, digestAuthMiddleware } from './digest-auth.ts';
export { type RetryOptions, retryMiddleware } from './retry.ts';
