// Errors of reaching a server, and of staying connected to it.
import type { Buffer } from 'node:buffer';
import { hostAndPort } from '../../http/url.ts';
import { ClientError } from './request-errors.ts';

/** A connection could not be made or was lost, a timeout passed, or the session is closed. */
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

/** The server, or something on the way to it, reset an open connection. */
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

/** The host's name could not be resolved. */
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

/** The base of the errors of a TLS handshake and of a refused certificate. */
export class ClientSSLError extends ClientConnectorError {}

/** The TLS handshake failed. */
export class ClientConnectorSSLError extends ClientSSLError {
  override readonly code: string = 'ERR_TLS_HANDSHAKE';
}

/** The server's certificate is not trusted, or not for this host. */
export class ClientConnectorCertificateError extends ClientSSLError {
  override readonly code: string = 'ERR_TLS_CERTIFICATE';
}

/** The server hung up, took too long, or showed another certificate than the pinned one. */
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

/** `timeout.sockWriteMs` passed. */
export class SocketWriteTimeoutError extends ServerTimeoutError {
  constructor(message: string) {
    super('ERR_SOCK_WRITE_TIMEOUT', message);
  }
}

/** The connector's `allowAddress` refused every address of a host. It is no connection error, so nothing retries it. */
export class AddressNotAllowedError extends ClientError {
  /** The first of them. */
  readonly address: string;
  readonly host: string;
  readonly port: number;

  constructor(address: string, { host, port }: { host: string; port: number }) {
    const reason = `the address ${address} is not allowed (allowAddress)`;
    super('ERR_ADDRESS_NOT_ALLOWED', `Cannot connect to ${hostAndPort(host, port)}: ${reason}`);
    this.address = address;
    this.host = host;
    this.port = port;
  }
}
