// In clear text, a peer that speaks HTTP/2 shows it by its first bytes (RFC 9113 section 3.3). They are read and put
// back, and from then on the connection is served as if nobody had looked.
import { Buffer } from 'node:buffer';
import type { Duplex } from 'node:stream';
import { Deadline } from '../../runtime/deadline.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { SHUTDOWN_GRACE_MS } from '../connection.ts';
import { Http1Connection } from '../http1/connection.ts';
import { Http2Connection } from './connection.ts';
import type { Http2Limits } from './options.ts';

/** The preface's first line, which no HTTP/1.1 request has. node:http2 checks the rest. */
const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n');

/** Stands for a connection until its protocol is known. */
export class PrefaceSniffer implements ServerConnection {
  readonly #socket: Duplex;
  readonly #host: ConnectionHost;
  readonly #limits: Http2Limits;
  readonly #timer: Deadline;
  #seen: Buffer | undefined;

  constructor(socket: Duplex, host: ConnectionHost, limits: Http2Limits) {
    this.#socket = socket;
    this.#host = host;
    this.#limits = limits;
    this.#timer = new Deadline(this.destroy);
    socket.on('data', this.#onData).on('end', this.destroy).on('error', this.destroy);
    this.#timer.start(host.limits.headTimeoutMs);
    host.cap?.mark(this, true);
    host.connectionOpened(this);
  }

  shutdown(): void {
    this.#timer.start(SHUTDOWN_GRACE_MS);
  }

  shed(): boolean {
    this.destroy();
    return true;
  }

  readonly destroy = (): void => {
    this.#socket.destroy();
    this.#leave();
  };

  readonly #onData = (chunk: Buffer): void => {
    const seen = this.#seen === undefined ? chunk : Buffer.concat([this.#seen, chunk]);
    let matched = 0;
    while (matched < seen.length && seen[matched] === PREFACE[matched]) matched++;
    const isHttp2 = matched === PREFACE.length;
    if (!isHttp2 && matched === seen.length) {
      this.#seen = seen;
      return;
    }
    const socket = this.#socket.off('data', this.#onData).off('end', this.destroy).off('error', this.destroy);
    if (isHttp2) new Http2Connection(socket.pause(), this.#host, this.#limits);
    else new Http1Connection(socket, this.#host);
    this.#leave();
    socket.unshift(seen);
  };

  #leave(): void {
    this.#timer.cancel();
    this.#host.cap?.mark(this, false);
    this.#host.connectionClosed(this);
  }
}
