/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { AppKey, type ReadonlyState, RequestKey, ResponseKey, type State } from './collections/state.ts';
export type { CookieOptions } from './http/cookies.ts';
export type { ETag } from './http/entity-tag.ts';
export type { ForwardedElement } from './http/forwarded.ts';
export type { Origins } from './http/origins.ts';
export type { HttpRange } from './http/range.ts';
export { currentSignal, sleep } from './runtime/cancellation.ts';
export { Job, JobClosedError, type JobFunction } from './runtime/job.ts';
export { type JobOptions, Scheduler, SchedulerFullError, type SchedulerOptions } from './runtime/scheduler.ts';
export { shield } from './runtime/work.ts';
export { ContentLengthError, ListenError, RequestAbortedError } from './server/errors.ts';
export type { ConnectionLimits } from './server/limits.ts';
export type { ServerTlsOptions } from './server/listener.ts';
export { AbstractAccessLogger } from './web/access-log.ts';
export { Application, type ApplicationOptions } from './web/application.ts';
export * from './web/body/exports.ts';
export * from './web/exceptions/client-errors.ts';
export * from './web/exceptions/http-exception.ts';
export * from './web/exceptions/redirections.ts';
export * from './web/exceptions/server-errors.ts';
export * from './web/exceptions/successes.ts';
export type { ExpectHandler, Handler, Middleware } from './web/handler.ts';
export * from './web/hosting/exports.ts';
export { atomic, spawn } from './web/jobs.ts';
export { type CompressionMiddlewareOptions, compressionMiddleware } from './web/middlewares/compression.ts';
export { type CorsOptions, corsMiddleware } from './web/middlewares/cors.ts';
export { type ForwardedOptions, forwardedMiddleware } from './web/middlewares/forwarded.ts';
export { type NormalizePathOptions, normalizePathMiddleware } from './web/middlewares/normalize-path.ts';
export * from './web/realtime/exports.ts';
export { Request } from './web/request.ts';
export type { RequestOverrides } from './web/request-overrides.ts';
export { type JsonResponseOptions, jsonResponse, Response, type ResponseOptions } from './web/response.ts';
export type { CompressionOptions } from './web/response-compression.ts';
export type { StreamResponseOptions } from './web/response-head-builder.ts';
export { AbstractResource, type CustomResourceOptions } from './web/routing/custom-resource.ts';
export type { PathParams } from './web/routing/path-params.ts';
export type { UrlParams } from './web/routing/path-pattern.ts';
export type { Resource, ResourceOptions, UrlOptions } from './web/routing/resource.ts';
export type { Route } from './web/routing/route.ts';
export * from './web/routing/route-defs.ts';
export type { GetRouteOptions, RouteOptions } from './web/routing/route-shorthands.ts';
export { type MountOptions, UrlDispatcher } from './web/routing/url-dispatcher.ts';
export { View, type ViewClass } from './web/routing/view.ts';
export { type AppFactory, type RunAppOptions, runApp } from './web/running/run-app.ts';
export {
  AppRunner,
  type AppRunnerOptions,
  type BaseRunner,
  ServerRunner,
  type ServerRunnerOptions,
} from './web/running/runner.ts';
export {
  type BaseSite,
  type BoundSocket,
  type SiteOptions,
  SockSite,
  TCPSite,
  type TCPSiteOptions,
  UnixSite,
  type UnixSiteOptions,
} from './web/running/sites.ts';
export { Server, type ServerOptions } from './web/server.ts';
export { type CleanupContext, CleanupError, type HookList } from './web/signals.ts';
export { FileResponse, type FileResponseOptions } from './web/static/file-response.ts';
export type { StaticOptions } from './web/static/static-resource.ts';
export { StreamResponse } from './web/stream-response.ts';
