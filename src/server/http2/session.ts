// A node:http2 session on a socket, with our limits in its terms, and kept clear of two of its faults:
//
// - Resetting a stream while input is being parsed can free memory that is in use (nodejs/node#64113; Node 20 has no
//   fix). node:http2 itself does that to a request that meets a session marked as closed. So no session is marked
//   until it is destroyed, and whoever resets a stream does it from an immediate or a timer.
// - After some protocol errors a session falls silent without an event, and no longer sees its socket close.
import type * as Http2 from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { FieldList } from '../../http/fields.ts';
import { http2 } from '../../runtime/lazy.ts';
import type { ConnectionLimits } from '../limits.ts';
import type { Http2Limits } from './options.ts';

const MEGABYTE = 1_000_000;
const LARGEST_SETTING = 2 ** 31 - 1;
const LARGEST_HEAD = 2 ** 24 - 1;
/** What HTTP/2 adds to each field's size (RFC 9113 section 6.5.2). */
const FIELD_OVERHEAD = 32;
/** Browsers send each cookie as a field of its own, and we count them as one. */
const COOKIE_ROOM = 256;
// The protocol's 64 KiB would hold an upload to 1 MB/s at a round trip of 60 ms.
const STREAM_WINDOW = 256 * 1024;
const SESSION_WINDOW = 1024 * 1024;

export interface SessionOwner {
  /** False declines this stream and all later ones, which the GOAWAY that must follow tells the peer. */
  onStream(stream: Http2.ServerHttp2Stream, raw: FieldList): boolean;
  onError(error: Error): void;
  /** The peer has sent GOAWAY, or node:http2 wants an end for reasons of its own. */
  close(): void;
}

export class Session {
  readonly #socket: Socket;
  readonly #session: Http2.ServerHttp2Session;
  readonly #markClosed: () => void;
  #lastStreamId = 0;
  #isAccepting = true;
  #trafficAtProbe = -1;

  constructor(socket: Duplex, limits: ConnectionLimits, own: Http2Limits, owner: SessionOwner) {
    const session = openSession(socket, limits, own);
    this.#socket = socket as Socket;
    this.#session = session;
    this.#markClosed = session.close.bind(session);
    session.close = () => owner.close();
    session.on('error', (error) => owner.onError(error));
    session.on('stream', (stream: Http2.ServerHttp2Stream, _headers, _flags, raw?: string[]) => {
      // Every error is followed by `close`, where the exchange looks at it.
      stream.on('error', ignore);
      if (!this.#isAccepting || stream.closed || stream.destroyed) return;
      this.#isAccepting = owner.onStream(stream, raw as FieldList);
      if (this.#isAccepting) this.#lastStreamId = stream.id as number;
    });
  }

  /** Streams under way go on, and the peer knows that later ones are safe to send again. */
  goAway(): void {
    this.#isAccepting = false;
    if (!this.#session.destroyed) this.#session.goaway(0, this.#lastStreamId);
  }

  /** Closes our half of the connection after what has been sent. */
  end(): void {
    this.#markClosed();
    this.#session.destroy();
  }

  /** Sends a ping. False if nothing has moved in either direction since the last call, not even that call's ping. */
  probe(): boolean {
    const traffic = this.#socket.bytesRead + this.#socket.bytesWritten;
    if (this.#session.destroyed || traffic === this.#trafficAtProbe) return false;
    this.#trafficAtProbe = traffic;
    this.#session.ping(ignore);
    return true;
  }
}

function ignore(): void {}

function openSession(socket: Duplex, limits: ConnectionLimits, own: Http2Limits): Http2.ServerHttp2Session {
  // node:http2 meets a head past its limits with a bare reset. They lie well above ours, so that we can say 431.
  const maxHeaderListPairs = Math.min(Math.ceil(limits.maxHeaders) * 2 + COOKIE_ROOM, LARGEST_HEAD);
  const headSize = Math.ceil(limits.maxHeadSize) * 2 + maxHeaderListPairs * FIELD_OVERHEAD;
  const session = http2().performServerHandshake(socket, {
    maxHeaderListPairs,
    maxSendHeaderBlockLength: LARGEST_HEAD,
    maxSessionMemory: Math.min(Math.ceil(own.maxSessionMemory / MEGABYTE), LARGEST_SETTING),
    settings: {
      maxConcurrentStreams: Math.min(own.maxConcurrentStreams, LARGEST_SETTING),
      maxHeaderListSize: Math.min(headSize, LARGEST_HEAD),
      initialWindowSize: STREAM_WINDOW,
    },
  });
  session.setLocalWindowSize(SESSION_WINDOW);
  return session;
}
