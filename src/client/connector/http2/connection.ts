// One HTTP/2 connection, on node:http2. Each exchange is a stream.
//
// Our listeners, and the promises they settle, run while node:http2 is parsing. Resetting a stream then can free memory
// that is in use (nodejs/node#64113; Node 20 has no fix), so streams and sessions are only ended from an immediate.
import type { ClientHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { Roster } from '../../../collections/roster.ts';
import type { HeadLimits } from '../../../http1/chunked-reader.ts';
import { Deadline } from '../../../runtime/deadline.ts';
import { http2 } from '../../../runtime/lazy.ts';
import { setImmediate } from '../../../runtime/timers.ts';
import { ServerDisconnectedError } from '../../errors/connection-errors.ts';
import {
  type ClientExchange,
  type Connection,
  type ConnectionOwner,
  type ExchangeListener,
  holdProcess,
  type OutgoingHead,
} from '../exchange.ts';
import type { OpeningReport } from '../opening-report.ts';
import { connectionFailure } from '../socket-failures.ts';
import { Http2Exchange, type StreamOwner } from './exchange.ts';
import { Http2Watchdog } from './watchdog.ts';

// The default windows of 64 KiB would cap a download at that much for each round trip.
const STREAM_WINDOW = 1024 * 1024;
const CONNECTION_WINDOW = 16 * 1024 * 1024;
const MAX_STREAMS = 256;
const PING_WAIT_MS = 2000;

/** Starts HTTP/2 on `socket`. It is ready on `remoteSettings`: until then the server's stream limit is unknown. */
export function startHttp2(socket: Duplex, origin: string, limits: HeadLimits): ClientHttp2Session {
  const session = http2().connect(origin, {
    createConnection: () => socket,
    // One more than the limit, and the status, so that it is our check that refuses, and names the option.
    maxHeaderListPairs: Math.min(limits.maxHeaders + 2, 2 ** 16),
    // In megabytes. It counts queued uploads too, which backpressure already bounds.
    maxSessionMemory: 1024,
    settings: { enablePush: false, initialWindowSize: STREAM_WINDOW },
  });
  return session.on('error', () => {});
}

export class Http2Connection implements Connection, StreamOwner {
  readonly multiplexes = true;
  readonly idleLimitMs = undefined;
  readonly origin: string;
  readonly limits: HeadLimits;
  readonly report: OpeningReport;
  capacity = 0;
  /** The last stream that the server will process, once it has said so. */
  lastStreamId = Number.POSITIVE_INFINITY;
  readonly #session: ClientHttp2Session;
  readonly #socket: Duplex;
  readonly #owner: ConnectionOwner;
  readonly #exchanges = new Roster<Http2Exchange>();
  readonly #pingWait = new Deadline(() => this.drain());
  readonly #watchdog: Http2Watchdog;
  #isPinging = false;
  #pausedExchanges = 0;
  #wasUsed = false;
  #isDraining = false;
  #isClosed = false;

  constructor(
    session: ClientHttp2Session,
    socket: Duplex,
    owner: ConnectionOwner,
    { origin, limits, report }: Pick<Http2Connection, 'origin' | 'limits' | 'report'>,
  ) {
    this.#session = session;
    this.#socket = socket;
    this.#owner = owner;
    this.origin = origin;
    this.limits = limits;
    this.report = report;
    if (session.closed || session.destroyed)
      throw new ServerDisconnectedError(`${origin} closed the connection at once`);
    this.#readSettings();
    session.setLocalWindowSize(CONNECTION_WINDOW);
    this.#watchdog = new Http2Watchdog(session, socket as Socket, (isDead) => {
      if (isDead) this.#lose(new Error('it was reset, or the server broke the rules of HTTP/2'));
      else this.drain();
    });
    session.on('remoteSettings', () => {
      this.#readSettings();
      if (!this.#isClosed) owner.capacityChanged();
    });
    session.on('goaway', (code: number, lastStreamId: number) => this.#onGoaway(code, lastStreamId));
    session.on('error', (error) => this.#lose(error)).on('close', () => this.#lose());
    // Ahead of node:http2's own listeners, which end every stream in a way that looks like success.
    socket.prependListener('error', (error) => this.#lose(error)).prependListener('close', () => this.#lose());
  }

  #readSettings(): void {
    if (this.#isDraining) return;
    this.capacity = Math.min(this.#session.remoteSettings.maxConcurrentStreams ?? MAX_STREAMS, MAX_STREAMS);
  }

  send(head: OutgoingHead, listener: ExchangeListener): ClientExchange {
    const exchange = new Http2Exchange(this, listener, this.#wasUsed);
    this.#exchanges.add(exchange);
    exchange.start(this.#session, head);
    this.#updateHold();
    return exchange;
  }

  onPauseChange(paused: boolean): void {
    this.#pausedExchanges += paused ? 1 : -1;
    this.#updateHold();
  }

  onExchangeOver(exchange: Http2Exchange): void {
    this.#exchanges.delete(exchange);
    this.#wasUsed = true;
    this.#updateHold();
    // A session that ends itself says so only when its socket closes, which may be never.
    if (this.#isDraining || this.#session.closed || this.#session.destroyed) this.drain();
  }

  onStreamClosed(): void {
    if (!this.#isClosed) this.#owner.release();
  }

  /** Takes no more requests, and closes when the last one is over. */
  drain(): void {
    this.#isDraining = true;
    this.capacity = 0;
    if (this.#exchanges.size === 0) this.close();
    else if (!this.#isClosed) this.#owner.capacityChanged();
  }

  /** Giving up a request closes an HTTP/1.1 connection. This one stays, so a dead one would take every later request. */
  checkLife(): void {
    if (this.#isPinging || this.#isDraining || this.#session.destroyed) return;
    this.#isPinging = true;
    this.#pingWait.start(PING_WAIT_MS);
    this.#session.ping(() => {
      this.#isPinging = false;
      this.#pingWait.cancel();
    });
  }

  #updateHold(): void {
    if (this.#isClosed) return;
    const isBusy = this.#exchanges.size > this.#pausedExchanges;
    holdProcess(this.#socket, isBusy);
    this.#watchdog.setBusy(isBusy);
  }

  #onGoaway(code: number, lastStreamId: number): void {
    this.lastStreamId = lastStreamId;
    if (code === 0) this.drain();
    else this.#lose(new Error(`the server sent GOAWAY with the error code ${code}`));
  }

  #lose(cause?: Error): void {
    if (!this.#retire()) return;
    const error = cause
      ? connectionFailure(this.origin, cause)
      : new ServerDisconnectedError(`${this.origin} closed the connection without answering`);
    for (const exchange of this.#exchanges) exchange.onConnectionLost(error);
    this.#destroy();
  }

  close(error?: Error): void {
    if (!this.#retire()) return;
    for (const exchange of this.#exchanges)
      exchange.fail(error ?? new ServerDisconnectedError('The connection closed'));
    this.#destroy();
  }

  #retire(): boolean {
    if (this.#isClosed) return false;
    this.#isClosed = true;
    this.#isDraining = true;
    this.capacity = 0;
    this.#pingWait.cancel();
    this.#watchdog.stop();
    this.#owner.remove();
    return true;
  }

  #destroy(): void {
    setImmediate(() => {
      this.#session.destroy();
      // node:http2 would wait for the peer to close its side, which a dead one never does.
      setImmediate(() => this.#socket.destroy());
    });
  }
}
