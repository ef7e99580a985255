import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { Origin } from '../../http/url.ts';
import { limitOf, type OptionKinds } from '../../runtime/options.ts';
import { watchForReset } from '../../runtime/reset-watch.ts';
import { ClientConnectionError, ClientConnectorError } from '../errors/connection-errors.ts';
import type { DnsListener } from './dns.ts';
import type { Connection, ConnectionOwner } from './exchange.ts';
import { Http1Connection } from './http1/connection.ts';
import { SocketReader } from './http1/socket-reader.ts';
import { Http2Connection, startHttp2 } from './http2/connection.ts';
import type { OpeningReport } from './opening-report.ts';
import { Pool } from './pool.ts';
import { isForwarded, presumesHttp2, type Route } from './route.ts';
import { connectionFailure, waitForEvent } from './socket-failures.ts';

export interface ConnectorOptions {
  /** The most connections in use at once. Default 100. */
  limit?: number;
  /** The most connections in use to one origin. No limit by default. */
  limitPerHost?: number;
  /** How long an idle connection is kept. Default 15,000. */
  keepaliveTimeoutMs?: number;
  /** Uses every connection for one request only. Default `false`. */
  forceClose?: boolean;
}

export interface ConnectorStats {
  /** Connections in use or being opened. */
  readonly active: number;
  readonly idle: number;
  /** Requests that wait for a connection. */
  readonly waiting: number;
}

/** @internal */
export const CONNECTOR_OPTIONS: OptionKinds<ConnectorOptions> = {
  limit: 'amount',
  limitPerHost: 'amount',
  keepaliveTimeoutMs: 'amount',
  forceClose: 'boolean',
};

/** One connection to be opened. @internal */
export interface Opening {
  readonly origin: Origin;
  readonly route: Route;
  /** When it aborts, whatever has been opened must be destroyed. */
  readonly signal: AbortSignal;
  readonly dnsListener: DnsListener | undefined;
  readonly sockConnectMs: number;
  readonly report: OpeningReport;
  /** Names are resolved, and `sockConnectMs` starts to count. */
  onDialing(): void;
}

/** A pool of connections, which any number of sessions may share. */
export abstract class BaseConnector implements AsyncDisposable {
  readonly limit: number;
  readonly limitPerHost: number;
  readonly forceClose: boolean;
  /** @internal */
  readonly pool: Pool;
  #closed = false;

  constructor({ limit = 100, limitPerHost = 0, keepaliveTimeoutMs = 15_000, forceClose = false }: ConnectorOptions) {
    this.limit = limit;
    this.limitPerHost = limitPerHost;
    this.forceClose = forceClose;
    this.pool = new Pool({
      limit: limitOf(limit),
      limitPerHost: limitOf(limitPerHost),
      keepaliveTimeoutMs: limitOf(keepaliveTimeoutMs),
      forceClose,
    });
  }

  get closed(): boolean {
    return this.#closed;
  }

  get stats(): ConnectorStats {
    return this.pool.stats;
  }

  /** Closes every connection. Requests under way fail. */
  async close(): Promise<void> {
    this.#closed = true;
    this.pool.close(closedError('connector'));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Whether a request's proxy applies. @internal */
  get usesProxies(): boolean {
    return false;
  }

  /** A byte stream to the origin, or to the proxy that forwards to it. It may read through `reader`. @internal */
  abstract openSocket(opening: Opening, reader: SocketReader | undefined): Promise<Duplex>;

  /** Opens a socket. The result makes it a connection, which from then on reports to `owner`. @internal */
  async connect(opening: Opening, owner: ConnectionOwner): Promise<() => Connection> {
    const { origin, route, signal, report } = opening;
    const { limits, protocol } = route;
    // Neither node:http2 nor whoever takes a connection over could get at what `onread` reads.
    const isOurs = protocol === 'http1' || (protocol === 'negotiate' && !origin.secure);
    const reader = isOurs ? new SocketReader() : undefined;
    const socket = await this.openSocket(opening, reader);
    if (signal.aborted) socket.destroy();
    signal.throwIfAborted();
    signal.addEventListener('abort', () => socket.destroy());

    const isPresumed = presumesHttp2(origin, route);
    if (isPresumed || (socket as TLSSocket).alpnProtocol === 'h2') {
      watchForReset(socket as TLSSocket);
      const session = startHttp2(socket, origin.text, limits);
      await waitForEvent(session, 'remoteSettings', signal, (cause) => {
        if (!isPresumed) return connectionFailure(origin.text, cause);
        const reason = `it did not answer in HTTP/2, as http2: 'prior-knowledge' expects (${cause.message})`;
        return new ClientConnectorError(origin, reason, { cause });
      });
      return () => new Http2Connection(session, socket, owner, { origin: origin.text, limits, report });
    }
    const proxyFields = isForwarded(origin, route) ? route.proxy?.fields : undefined;
    const upgradable = protocol === 'upgrade';
    const { forceClose } = this;
    const settings = { origin: origin.text, limits, reader, proxyFields, forceClose, upgradable, report };
    return () => new Http1Connection(socket, owner, settings);
  }
}

/** @internal */
export function closedError(what: 'session' | 'connector'): ClientConnectionError {
  return new ClientConnectionError('ERR_CLIENT_CLOSED', `The ${what} is closed`);
}
