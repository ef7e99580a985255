export { type CompressionMiddlewareOptions, compressionMiddleware } from './compression.ts';
export { type CorsOptions, corsMiddleware } from './cors.ts';
export { type ForwardedOptions, forwardedMiddleware } from './forwarded.ts';
export { type NormalizePathOptions, normalizePathMiddleware } from './normalize-path.ts';
