export type { ServerSentEvent } from '../http/event-stream.ts';
export type { Cookie } from '../http/set-cookie-parser.ts';
export type { Credentials } from '../http/url.ts';
export type { ClientHandler, ClientMiddleware, Progress, RequestOptions } from './call/request-options.ts';
export { ClientTimeout, type TimeoutOptions } from './call/timeout.ts';
export { TraceConfig, type TraceContext, type TraceParams } from './call/tracing.ts';
export { type AddressCheck, isPublicAddress } from './connector/addresses.ts';
export { BaseConnector, type ConnectorOptions, type ConnectorStats } from './connector/connector.ts';
export { DefaultResolver, type Resolver } from './connector/dns.ts';
export type { Peer } from './connector/opening-report.ts';
export { TCPConnector, type TCPConnectorOptions } from './connector/tcp-connector.ts';
export { type ClientTlsOptions, Fingerprint } from './connector/tls/settings.ts';
export { UnixConnector, type UnixConnectorOptions } from './connector/unix-connector.ts';
export { AbstractCookieJar, type CookiesInit, DummyCookieJar, type StoredCookie } from './cookies/abstract-jar.ts';
export { CookieJar, type CookieJarOptions, type CookieSaveOptions } from './cookies/jar.ts';
export * from './errors/connection-errors.ts';
export {
  ClientError,
  ClientHttpProxyError,
  ClientPayloadError,
  ClientResponseError,
  ContentTypeError,
  CookieFileError,
  InvalidURL,
  InvalidUrlClientError,
  InvalidUrlRedirectClientError,
  NonHttpUrlClientError,
  NonHttpUrlRedirectClientError,
  RedirectClientError,
  type RequestInfo,
  TooManyRedirects,
  WSServerHandshakeError,
} from './errors/request-errors.ts';
export type { EventsOptions } from './message/events.ts';
export type { Link } from './message/links.ts';
export { ClientRequest } from './message/request.ts';
export type { RequestData } from './message/request-body.ts';
export { ClientResponse, type ResponseJsonOptions, type ResponseTextOptions } from './message/response.ts';
export type { Timings } from './message/timings.ts';
export * from './middlewares/exports.ts';
export type { EventSourceOptions } from './realtime/event-source.ts';
export type { UpgradedStream, UpgradeOptions } from './realtime/upgrade.ts';
export { ClientWebSocketResponse, type WSConnectOptions } from './realtime/websocket.ts';
export { request } from './session/one-shot.ts';
export { ClientSession } from './session/session.ts';
export type { ClientSessionOptions } from './session/session-options.ts';
