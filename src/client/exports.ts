export type { Cookie } from '../http/set-cookie-parser.ts';
export type { Credentials } from '../http/url.ts';
export { BaseConnector, type ConnectorOptions, type ConnectorStats } from './connector/connector.ts';
export { DefaultResolver, type Resolver } from './connector/dns.ts';
export { TCPConnector, type TCPConnectorOptions } from './connector/tcp-connector.ts';
export { type ClientTlsOptions, Fingerprint } from './connector/tls-settings.ts';
export { UnixConnector, type UnixConnectorOptions } from './connector/unix-connector.ts';
export { AbstractCookieJar, type CookiesInit, DummyCookieJar, type StoredCookie } from './cookies/abstract-jar.ts';
export { CookieJar, type CookieJarOptions } from './cookies/jar.ts';
export {
  ClientConnectionError,
  ClientConnectionResetError,
  ClientConnectorCertificateError,
  ClientConnectorDNSError,
  ClientConnectorError,
  ClientConnectorSSLError,
  ClientError,
  ClientHttpProxyError,
  ClientOSError,
  ClientPayloadError,
  ClientProxyConnectionError,
  ClientResponseError,
  ClientSSLError,
  ConnectionTimeoutError,
  ContentTypeError,
  CookieFileError,
  InvalidURL,
  InvalidUrlClientError,
  InvalidUrlRedirectClientError,
  NonHttpUrlClientError,
  NonHttpUrlRedirectClientError,
  RedirectClientError,
  type RequestInfo,
  ServerConnectionError,
  ServerDisconnectedError,
  ServerFingerprintMismatch,
  ServerTimeoutError,
  SocketConnectTimeoutError,
  SocketTimeoutError,
  TooManyRedirects,
  TotalTimeoutError,
  UnixClientConnectorError,
  WSServerHandshakeError,
} from './errors.ts';
export type { Link } from './links.ts';
export { type DigestAuthOptions, digestAuthMiddleware } from './middlewares/digest-auth.ts';
export { type RetryOptions, retryMiddleware } from './middlewares/retry.ts';
export { request } from './one-shot.ts';
export type {
  ClientHandler,
  ClientMiddleware,
  ClientSessionOptions,
  Progress,
  RequestData,
  RequestOptions,
} from './options.ts';
export { ClientRequest } from './request.ts';
export { ClientResponse, type ResponseJsonOptions, type ResponseTextOptions } from './response.ts';
export { ClientSession } from './session.ts';
export { ClientTimeout, type TimeoutOptions } from './timeout.ts';
export { TraceConfig, type TraceContext, type TraceParams } from './tracing.ts';
