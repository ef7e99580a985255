export { type DigestAuthOptions, digestAuthMiddleware } from './digest-auth.ts';
export { type RetryOptions, retryMiddleware } from './retry.ts';
