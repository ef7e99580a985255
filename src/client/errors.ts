// Everything that can go wrong with a request is a `ClientError`, except that an abort rejects with its reason.
import { Buffer } from 'node:buffer';
import { AiowireError } from '../collections/errors.ts';
import { CIMultiDict, CIMultiDictProxy } from '../collections/multidict.ts';
import { hostAndPort } from '../http/url.ts';
import type { ClientResponse } from './response.ts';

/** What was asked for. */
export interface RequestInfo {
  readonly method: string;
  readonly url: URL;
  readonly headers: CIMultiDictProxy;
}

/** What a `ClientResponseError` tells of. A `ClientResponse` is one. */
export interface ResponseDetails {
  readonly requestInfo: RequestInfo;
  readonly status?: number;
  readonly headers?: CIMultiDictProxy;
  readonly history?: readonly ClientResponse[];
}

export class ClientError extends AiowireError {}

/** The URL cannot be requested. */
export class InvalidURL extends ClientError {}

export class InvalidUrlClientError extends InvalidURL {
  constructor(message: string) {
    super('ERR_INVALID_URL', message);
  }
}

export class NonHttpUrlClientError extends InvalidURL {
  constructor(message: string) {
    super('ERR_NON_HTTP_URL', message);
  }
}

/** A redirect leads somewhere that cannot be requested. */
export class RedirectClientError extends ClientError {}

export class InvalidUrlRedirectClientError extends RedirectClientError {
  constructor(message: string) {
    super('ERR_INVALID_REDIRECT_URL', message);
  }
}

export class NonHttpUrlRedirectClientError extends RedirectClientError {
  constructor(message: string) {
    super('ERR_NON_HTTP_REDIRECT_URL', message);
  }
}

/** A body is cut short, corrupt or too large, or could not be sent. */
export class ClientPayloadError extends ClientError {}

/** The response has an error status, or is not what was expected. `status` is 0 if its head is malformed. */
export class ClientResponseError extends ClientError {
  readonly status: number;
  // Private, so that logging the error prints neither credentials nor cookies.
  readonly #details: ResponseDetails;

  constructor(code: string, message: string, details: ResponseDetails, options?: ErrorOptions) {
    super(code, message, options);
    this.status = details.status ?? 0;
    this.#details = details;
  }

  get requestInfo(): RequestInfo {
    return this.#details.requestInfo;
  }

  get headers(): CIMultiDictProxy {
    return this.#details.headers ?? new CIMultiDictProxy(new CIMultiDict());
  }

  /** The redirects that led here. */
  get history(): readonly ClientResponse[] {
    return this.#details.history ?? [];
  }
}

/** `json()` found another media type. */
export class ContentTypeError extends ClientResponseError {
  constructor(message: string, details: ResponseDetails) {
    super('ERR_CONTENT_TYPE', message, details);
  }
}

export class TooManyRedirects extends ClientResponseError {
  constructor(message: string, details: ResponseDetails) {
    super('ERR_TOO_MANY_REDIRECTS', message, details);
  }
}

/** The proxy refused to open a tunnel. */
export class ClientHttpProxyError extends ClientResponseError {
  constructor(message: string, details: ResponseDetails) {
    super('ERR_PROXY_REFUSED', message, details);
  }
}

/** The server did not accept a WebSocket handshake. */
export class WSServerHandshakeError extends ClientResponseError {
  /** The start of the response's body, where servers say why. */
  readonly body: Buffer;

  constructor(message: string, details: ResponseDetails, body: Buffer = Buffer.alloc(0), options?: ErrorOptions) {
    super('ERR_WS_HANDSHAKE', message, details, options);
    this.body = body;
  }
}

export class ClientConnectionError extends ClientError {}

/** The operating system reported a failure; `cause` is its error. */
export class ClientOSError extends ClientConnectionError {
  /** Such as `ECONNREFUSED`. */
  readonly systemCode: string | undefined;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(code, message, options);
    this.systemCode = (options?.cause as NodeJS.ErrnoException | undefined)?.code;
  }
}

export class ClientConnectionResetError extends ClientOSError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_CONNECTION_RESET', message, options);
  }
}

/** No connection could be made, so nothing was sent. */
export class ClientConnectorError extends ClientOSError {
  readonly host: string;
  readonly port: number;

  constructor(peer: { host: string; port: number }, reason: string, options?: ErrorOptions) {
    const place = peer.port === 0 ? peer.host : hostAndPort(peer.host, peer.port);
    super('ERR_CONNECT', `Cannot connect to ${place}: ${reason}`, options);
    this.host = peer.host;
    this.port = peer.port;
  }
}

export class ClientConnectorDNSError extends ClientConnectorError {
  override readonly code: string = 'ERR_DNS';
}

/** `host` and `port` are the proxy's. */
export class ClientProxyConnectionError extends ClientConnectorError {
  override readonly code: string = 'ERR_PROXY_CONNECT';
}

/** `host` is the socket's path. */
export class UnixClientConnectorError extends ClientConnectorError {
  override readonly code: string = 'ERR_UNIX_CONNECT';
}

export class ClientSSLError extends ClientConnectorError {}

/** The TLS handshake failed. */
export class ClientConnectorSSLError extends ClientSSLError {
  override readonly code: string = 'ERR_TLS_HANDSHAKE';
}

/** The server's certificate is not trusted, or not for this host. */
export class ClientConnectorCertificateError extends ClientSSLError {
  override readonly code: string = 'ERR_TLS_CERTIFICATE';
}

export class ServerConnectionError extends ClientConnectionError {}

/** The server closed the connection, or reset the stream, without answering. */
export class ServerDisconnectedError extends ServerConnectionError {
  constructor(message: string, options?: ErrorOptions) {
    super('ERR_SERVER_DISCONNECTED', message, options);
  }
}

/** The server's certificate is not the pinned one. */
export class ServerFingerprintMismatch extends ServerConnectionError {
  readonly expected: Buffer;
  readonly got: Buffer;
  readonly host: string;
  readonly port: number;

  constructor(expected: Buffer, got: Buffer, { host, port }: { host: string; port: number }) {
    const found = `has the SHA-256 fingerprint ${got.toString('hex')}, not ${expected.toString('hex')}`;
    super('ERR_FINGERPRINT_MISMATCH', `The certificate of ${hostAndPort(host, port)} ${found}`);
    this.expected = expected;
    this.got = got;
    this.host = host;
    this.port = port;
  }
}

/** Any of the timeouts. */
export class ServerTimeoutError extends ServerConnectionError {}

/** `timeout.totalMs` passed. */
export class TotalTimeoutError extends ServerTimeoutError {
  constructor(message: string) {
    super('ERR_TOTAL_TIMEOUT', message);
  }
}

/** `timeout.connectMs` passed. */
export class ConnectionTimeoutError extends ServerTimeoutError {
  constructor(message: string) {
    super('ERR_CONNECT_TIMEOUT', message);
  }
}

/** `timeout.sockConnectMs` passed. */
export class SocketConnectTimeoutError extends ConnectionTimeoutError {
  override readonly code: string = 'ERR_SOCK_CONNECT_TIMEOUT';
}

/** `timeout.sockReadMs` passed. */
export class SocketTimeoutError extends ServerTimeoutError {
  constructor(message: string) {
    super('ERR_SOCK_READ_TIMEOUT', message);
  }
}

/** A cookie jar's file is damaged, or from a later release. It has been left as it is. */
export class CookieFileError extends AiowireError {
  readonly path: string;

  constructor(code: string, path: string, problem: string) {
    super(code, `The cookie file ${path} ${problem}`);
    this.path = path;
  }
}

/** @internal */
export function closedError(what: 'session' | 'connector'): ClientConnectionError {
  return new ClientConnectionError('ERR_CLIENT_CLOSED', `The ${what} is closed`);
}
