/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { AppKey, type ReadonlyState, RequestKey, ResponseKey, type State } from './collections/state.ts';
export type { CookieOptions } from './http/cookies.ts';
export type { ETag } from './http/entity-tag.ts';
export type { ServerSentEventInit } from './http/event-stream.ts';
export type { ForwardedElement } from './http/forwarded.ts';
export type { Origins } from './http/origins.ts';
export type { HttpRange } from './http/range.ts';
export { type ProxyHandlerOptions, proxyHandler } from './proxy/handler.ts';
export { currentSignal, sleep } from './runtime/cancellation.ts';
export { Job, JobClosedError, type JobFunction } from './runtime/job.ts';
export { type JobOptions, Scheduler, SchedulerFullError, type SchedulerOptions } from './runtime/scheduler.ts';
export { shield } from './runtime/work.ts';
export { ContentLengthError, ListenError, RequestAbortedError } from './server/errors.ts';
export type { Http2Options } from './server/http2/options.ts';
export type { ConnectionLimits } from './server/limits.ts';
export type { ServerTlsOptions } from './server/listener.ts';
export * from './web/adapters/exports.ts';
export { Application, type ApplicationOptions } from './web/app/application.ts';
export { type CleanupContext, CleanupError, type HookList } from './web/app/hooks.ts';
export { atomic, spawn } from './web/app/jobs.ts';
export * from './web/app/route-defs.ts';
export type { GetRouteOptions, RouteOptions } from './web/app/route-shorthands.ts';
export { type MountOptions, UrlDispatcher } from './web/app/url-dispatcher.ts';
export * from './web/endpoints/exports.ts';
export * from './web/middlewares/exports.ts';
export { Broadcast, type BroadcastOptions, type SubscribeOptions } from './web/realtime/broadcast.ts';
export { type BroadcastBackend, BroadcastError, type TopicReceiver } from './web/realtime/broadcast-backend.ts';
export { EventSourceResponse, type EventSourceResponseOptions } from './web/realtime/event-source-response.ts';
export { SlowSubscriberError, type Subscription } from './web/realtime/subscription.ts';
export {
  type WebSocketReady,
  WebSocketResponse,
  type WebSocketResponseOptions,
} from './web/realtime/websocket-response.ts';
export { FileField, type SaveOptions } from './web/request/body/file-field.ts';
export type { BodyLimits } from './web/request/body/limits.ts';
export type { JsonOptions } from './web/request/body/request-body.ts';
export type { ExpectHandler, Handler, Middleware } from './web/request/handler.ts';
export type { RequestOverrides } from './web/request/head-view.ts';
export { Request } from './web/request/request.ts';
export type { UpgradeOptions } from './web/request/upgrade.ts';
export type { CompressionOptions } from './web/response/compression.ts';
export * from './web/response/exceptions/http-exception.ts';
export * from './web/response/exceptions/redirections.ts';
export * from './web/response/exceptions/statuses.ts';
export type { StreamResponseOptions } from './web/response/head-builder.ts';
export { type JsonResponseOptions, jsonResponse, Response, type ResponseOptions } from './web/response/response.ts';
export { StreamResponse } from './web/response/stream-response.ts';
export { AbstractResource, type CustomResourceOptions } from './web/routing/custom-resource.ts';
export type { PathParams } from './web/routing/path-params.ts';
export type { UrlParams } from './web/routing/path-pattern.ts';
export type { Resource, ResourceOptions, Route, UrlOptions } from './web/routing/resource.ts';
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
export { WorkerError } from './web/running/workers/messages.ts';
export { AbstractAccessLogger } from './web/serving/access-log.ts';
export { Server, type ServerOptions } from './web/serving/server.ts';
export { FileResponse, type FileResponseOptions } from './web/static/file-response.ts';
export type { StaticOptions } from './web/static/static-resource.ts';
export { WSCloseCode } from './websocket/close-codes.ts';
export { type WSMessage, WSMsgType } from './websocket/message.ts';
