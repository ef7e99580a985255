export {
  type BasicAuthOptions,
  type BearerAuthOptions,
  basicAuthMiddleware,
  bearerAuthMiddleware,
  secretsMatch,
} from './auth.ts';
export { type CompressionMiddlewareOptions, compressionMiddleware } from './compression.ts';
export { type CorsOptions, corsMiddleware } from './cors.ts';
export { type CsrfOptions, csrfMiddleware } from './csrf.ts';
export { type ForwardedOptions, forwardedMiddleware } from './forwarded.ts';
export { type NormalizePathOptions, normalizePathMiddleware } from './normalize-path.ts';
export {
  type MemoryRateLimitStoreOptions,
  memoryRateLimitStore,
  type RateLimitOptions,
  type RateLimitStore,
  type RateLimitWindow,
  rateLimitMiddleware,
} from './rate-limit.ts';
export { type RequestIdOptions, requestId, requestIdMiddleware } from './request-id.ts';
export { type SecurityHeadersOptions, securityHeadersMiddleware } from './security-headers.ts';
export { getSession, type SessionOptions, sessionMiddleware } from './session/middleware.ts';
export type { Session } from './session/session.ts';
export {
  type MemorySessionStoreOptions,
  memorySessionStore,
  type SessionChanges,
  type SessionStore,
  type SessionValues,
} from './session/store.ts';
export { timeoutMiddleware } from './timeout.ts';
