// Serves one HTTP/2 connection. node:http2 does the framing; this class turns streams into exchanges, and decides
// when the connection has been idle, or abused, for long enough.
import type { ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { FieldList } from '../../http/fields.ts';
import { Deadline } from '../../runtime/deadline.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { peerGone } from '../errors.ts';
import type { Peer } from '../exchange.ts';
import { peerOf } from '../peer.ts';
import { SHUTDOWN_GRACE_MS } from '../shutdown-grace.ts';
import { checkHead } from '../streams/heads.ts';
import { Http2Exchange } from './exchange.ts';
import { reportedHeadOf } from './fields.ts';
import type { Http2Limits } from './options.ts';
import { openSession } from './session.ts';

const REFUSED_STREAM = 7;

function ignore(): void {}

export class Http2Connection implements ServerConnection {
  readonly peer: Peer;
  readonly host: ConnectionHost;
  isShuttingDown = false;
  readonly #socket: Duplex;
  readonly #session: ServerHttp2Session;
  readonly #maxOrphans: number;
  readonly #open = new Set<Http2Exchange>();
  /** Exchanges whose stream has closed while their handler runs on. The peer's stream limit no longer counts them. */
  readonly #orphans = new Set<Http2Exchange>();
  /** Runs while no stream is open. Pings and other frames do not restart it. */
  readonly #timer = new Deadline(() => this.#timedOut());
  #state: 'fresh' | 'serving' | 'closing' | 'closed' = 'fresh';

  constructor(socket: Duplex, host: ConnectionHost, limits: Http2Limits) {
    this.peer = peerOf(socket);
    this.host = host;
    this.#socket = socket;
    this.#maxOrphans = limits.maxConcurrentStreams;
    // A peer that can send no more cannot open its flow-control windows either, so it has left.
    socket.allowHalfOpen = false;
    socket.on('end', () => this.destroy());
    socket.on('close', () => this.destroy());
    this.#session = openSession(socket, host.limits, limits);
    this.#session.on('error', (error) => this.destroy(peerGone(error)));
    this.#session.on('stream', (stream: ServerHttp2Stream, _headers, _flags, raw?: string[]) => {
      try {
        this.#serve(stream, raw as FieldList);
      } catch (error) {
        host.reportInternalError(error);
        this.destroy();
      }
    });
    this.#timer.start(host.limits.headTimeoutMs);
    host.connectionOpened(this);
  }

  streamClosed(exchange: Http2Exchange, hasHandlerEnded: boolean): void {
    this.#open.delete(exchange);
    if (this.#state === 'closed') return;
    if (!hasHandlerEnded) this.#orphans.add(exchange);
    if (this.#open.size > 0) return;
    const { lingeringTimeMs, keepaliveTimeoutMs } = this.host.limits;
    this.#timer.start(this.#state === 'closing' ? lingeringTimeMs : keepaliveTimeoutMs);
  }

  handlerEnded(exchange: Http2Exchange): void {
    this.#orphans.delete(exchange);
  }

  /** Sends GOAWAY. Streams under way are finished, and the peer knows that later ones are safe to send again. */
  close(): void {
    if (this.#state === 'closing' || this.#state === 'closed') return;
    this.#state = 'closing';
    this.#session.close();
    if (this.#open.size === 0) this.#timer.start(SHUTDOWN_GRACE_MS);
  }

  shutdown(): void {
    this.isShuttingDown = true;
    if (this.#state === 'fresh') this.#timer.start(SHUTDOWN_GRACE_MS);
    else this.close();
    for (const exchange of this.#open) exchange.shutdown();
  }

  destroy(reason?: Error): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#timer.cancel();
    for (const exchange of [...this.#open, ...this.#orphans]) {
      reason ??= peerGone();
      exchange.destroy(reason);
    }
    this.#socket.destroy();
    this.host.connectionClosed(this);
  }

  #serve(stream: ServerHttp2Stream, raw: FieldList): void {
    // Every error is followed by `close`, where the exchange looks at it.
    stream.on('error', ignore);
    if (stream.closed || stream.destroyed || this.#state === 'closed') return;
    if (this.#orphans.size >= this.#maxOrphans) {
      stream.close(REFUSED_STREAM);
      this.close();
      return;
    }
    if (this.#state === 'fresh') {
      this.#state = 'serving';
      // After the other requests that came with this one.
      if (this.isShuttingDown) setImmediate(() => this.close());
    }
    this.#timer.suspend();
    const { head, fault } = checkHead(reportedHeadOf(raw), this.host.limits);
    const exchange = new Http2Exchange(head, stream, this);
    this.#open.add(exchange);
    exchange.start(fault);
  }

  #timedOut(): void {
    if (this.#state === 'closing') this.destroy();
    else this.close();
  }
}
