// Serves one HTTP/2 connection. node:http2 does the framing; this class turns streams into exchanges, and decides
// when the connection has been idle, or abused, for long enough.
import type { ServerHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';
import { Roster } from '../../collections/roster.ts';
import type { FieldList } from '../../http/fields.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { setImmediate } from '../../runtime/timers.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { peerOf, SHUTDOWN_GRACE_MS } from '../connection.ts';
import { peerGone } from '../errors.ts';
import type { Peer } from '../exchange.ts';
import { checkHead } from '../node-streams/heads.ts';
import { Http2Exchange } from './exchange.ts';
import { reportedHeadOf } from './fields.ts';
import type { Http2Limits } from './options.ts';
import { Session, type SessionOwner } from './session.ts';

export class Http2Connection implements ServerConnection, SessionOwner {
  readonly peer: Peer;
  readonly host: ConnectionHost;
  isShuttingDown = false;
  readonly #socket: Duplex;
  readonly #session: Session;
  readonly #maxOrphans: number;
  readonly #open = new Roster<Http2Exchange>();
  /** Exchanges whose stream has closed while their handler runs on. The peer's stream limit no longer counts them. */
  readonly #orphans = new Set<Http2Exchange>();
  /** Closes an idle connection, and probes a busy one. Pings and other frames do not restart it. */
  readonly #timer = new Deadline(() => this.#timedOut());
  #state: 'fresh' | 'serving' | 'closing' | 'ended' | 'closed' = 'fresh';

  constructor(socket: Duplex, host: ConnectionHost, limits: Http2Limits) {
    this.peer = peerOf(socket);
    this.host = host;
    this.#socket = socket;
    this.#maxOrphans = limits.maxConcurrentStreams;
    // A peer that can send no more cannot open its flow-control windows either, so it has left.
    socket.allowHalfOpen = false;
    socket.on('end', () => this.destroy());
    socket.on('close', () => this.destroy());
    this.#session = new Session(socket, host.limits, limits, this);
    this.#timer.start(host.limits.headTimeoutMs);
    host.cap?.mark(this, true);
    host.connectionOpened(this);
  }

  onStream(stream: ServerHttp2Stream, raw: FieldList): boolean {
    if (this.#state === 'closed' || this.#orphans.size >= this.#maxOrphans) {
      this.close();
      return false;
    }
    try {
      this.#serve(stream, raw);
    } catch (error) {
      this.host.reportInternalError(error);
      this.destroy();
    }
    return true;
  }

  onError(error: Error): void {
    this.destroy(peerGone(error));
  }

  streamClosed(exchange: Http2Exchange, hasHandlerEnded: boolean): void {
    this.#open.delete(exchange);
    if (this.#state === 'closed') return;
    if (!hasHandlerEnded) this.#orphans.add(exchange);
    if (this.#open.size > 0) return;
    this.host.cap?.mark(this, true);
    const { lingeringTimeMs, keepaliveTimeoutMs } = this.host.limits;
    if (this.#state === 'closing') setImmediate(() => this.#endIfIdle(lingeringTimeMs));
    else this.#timer.start(keepaliveTimeoutMs);
  }

  handlerEnded(exchange: Http2Exchange): void {
    this.#orphans.delete(exchange);
  }

  /** Sends GOAWAY, after the requests that came with the present one, and ends when no stream is open. */
  close(): void {
    if (this.#state !== 'fresh' && this.#state !== 'serving') return;
    this.#state = 'closing';
    setImmediate(() => {
      if (this.#state !== 'closing') return;
      this.#session.goAway();
      // A turn later, when it has been sent.
      setImmediate(() => this.#endIfIdle(SHUTDOWN_GRACE_MS));
    });
  }

  shutdown(): void {
    this.isShuttingDown = true;
    if (this.#state === 'fresh') this.#timer.start(SHUTDOWN_GRACE_MS);
    else this.close();
    for (const exchange of this.#open) exchange.shutdown();
  }

  shed(): boolean {
    if (this.#socket.writableLength > 0) return false;
    this.destroy();
    return true;
  }

  destroy(reason?: Error): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.host.cap?.mark(this, false);
    this.#timer.cancel();
    for (const exchange of [...this.#open, ...this.#orphans]) {
      reason ??= peerGone();
      exchange.destroy(reason);
    }
    this.#socket.destroy();
    this.host.connectionClosed(this);
  }

  #serve(stream: ServerHttp2Stream, raw: FieldList): void {
    if (this.#state === 'fresh') this.#state = 'serving';
    if (this.isShuttingDown) this.close();
    if (this.#open.size === 0) this.#timer.start(this.host.limits.sendTimeoutMs);
    const { head, fault } = checkHead(reportedHeadOf(raw), this.host.limits);
    const exchange = new Http2Exchange(head, stream, this);
    this.#open.add(exchange);
    this.host.cap?.mark(this, false);
    exchange.start(fault);
  }

  /** The peer gets `lingerMs` to close its half, since closing with its last frames unread could reset the rest. */
  #endIfIdle(lingerMs: number): void {
    if (this.#state !== 'closing' || this.#open.size > 0) return;
    this.#state = 'ended';
    this.#session.end();
    this.#timer.start(lingerMs);
  }

  #timedOut(): void {
    if (this.#state === 'ended') this.destroy();
    else if (this.#open.size === 0) this.close();
    else if (this.#session.probe()) this.#timer.start(this.host.limits.sendTimeoutMs);
    else this.destroy();
  }
}
