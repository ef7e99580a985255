// One request and its response on an HTTP/1.1 connection: chooses the response's framing and writes it.
import { Buffer } from 'node:buffer';
import { StreamReader, type StreamSource } from '../../body/stream-reader.ts';
import { encodeFieldText } from '../../http/fields.ts';
import { HttpVersion10 } from '../../http/version.ts';
import type { Http1RequestHead } from '../../http1/request-head.ts';
import { CHUNK_END, chunkStart, LAST_CHUNK, lengthLine } from '../../http1/writers.ts';
import type { SocketWriter } from '../../runtime/socket-writer.ts';
import { afterInput, soon } from '../../runtime/timers.ts';
import { type Chunk, Exchange, type ResponseHead, type UpgradedConnection } from '../exchange.ts';
import type { Http1Connection } from './connection.ts';
import { openingOf } from './head-opening.ts';

const CONTINUE: ResponseHead = { status: 100, reason: 'Continue', fields: [], contentLength: undefined, close: false };

/** A finished stream with more than this queued goes at once: its many pieces would burden the collector. */
const HELD_STREAM_SIZE = 4096;

export class Http1Exchange extends Exchange implements StreamSource {
  /** Whether the connection serves another request after this one. Final once the response has begun. */
  keepAlive: boolean;
  isBodyFull = false;
  /** False for as long as the peer is right to hold its body back, so that its silence is no fault. */
  isBodyDue: boolean;
  /** Whether a chunked response has begun, and a FIN that came with the request would have been read since. */
  hasShownStream = false;
  /** Absent after an upgrade. */
  #connection: Http1Connection | undefined;
  #framing: 'length' | 'chunked' | 'close' = 'length';
  /** Bytes of the next head that have been sent ahead. */
  #sentAhead = 0;

  constructor(head: Http1RequestHead, connection: Http1Connection) {
    super(head, connection.peer);
    this.keepAlive = head.keepAlive;
    this.isBodyDue = head.expect !== '100-continue';
    this.#connection = connection;
    if (head.framing !== 0) this.body = new StreamReader({ source: this });
  }

  pause(): void {
    this.isBodyFull = true;
  }

  resume(): void {
    this.isBodyFull = false;
    this.#connection?.advance();
  }

  demand(): void {
    if (this.isBodyDue) return;
    this.isBodyDue = true;
    this.sendContinue();
    this.#connection?.advance();
  }

  cancel(): void {
    this.resume();
  }

  /** Sends one of the status line's first bytes, which are right whatever the handler does next. */
  sendAhead(): void {
    this.#writer.write('HTTP/1.1 '[this.#sentAhead++]);
  }

  protected transmitContinue(): void {
    this.#writeHead(CONTINUE, '');
    this.demand();
  }

  protected transmitWhole(head: ResponseHead, body: Chunk | undefined): void {
    this.#beginResponse(head);
    if (body !== undefined) {
      this.#writer.write(body);
      this.bytesSent += head.contentLength ?? 0;
    }
    this.#connection?.responseEnded();
  }

  protected transmitHead(head: ResponseHead): void {
    this.#connection?.disableNagle();
    this.#beginResponse(head);
    if (this.#framing !== 'chunked') return;
    // Sent any sooner, the head could draw a quick peer's FIN in the same read as one that came with the request.
    const writer = this.#writer;
    writer.hold(true);
    afterInput(() => {
      this.hasShownStream = true;
      if (this.phase !== 'streaming') return;
      writer.hold(false);
      writer.flush();
    });
  }

  protected transmitChunk(chunk: Chunk, size: number): Promise<void> | undefined {
    const writer = this.#writer;
    this.bytesSent += size;
    if (this.#framing !== 'chunked') return writer.send(chunk);
    const start = chunkStart(size);
    this.bytesSent += start.length + CHUNK_END.length;
    return writer.send(chunk, start, CHUNK_END);
  }

  protected transmitEnd(): void {
    if (this.#framing === 'chunked') {
      this.#writer.write(LAST_CHUNK);
      this.bytesSent += LAST_CHUNK.length;
    }
    this.#writer.hold(false);
    if (this.#writer.backlog > HELD_STREAM_SIZE) this.#writer.flush();
    // Not at once: that would start the next request's handler inside this one's call to `writeEof`.
    soon(() => this.#connection?.responseEnded());
  }

  protected transmitFailure(): void {
    if (this.#connection === undefined) this.peer.socket?.destroy();
    // Closing is how a body without framing ends well, so only a reset shows that it failed.
    else this.#connection.breakOff(this.#framing === 'close');
  }

  protected handOver(head: ResponseHead): Promise<UpgradedConnection> {
    this.#writeHead(head, '');
    const connection = this.#connection as Http1Connection;
    this.#connection = undefined;
    (this.head as Http1RequestHead).forgetFields();
    return connection.handOver(this);
  }

  get #writer(): SocketWriter {
    return (this.#connection as Http1Connection).writer;
  }

  #beginResponse(head: ResponseHead): void {
    const isHttp10 = this.head.version === HttpVersion10;
    // A tunnel has no framing (RFC 9110 section 9.3.6).
    const isTunnel = this.head.method === 'CONNECT' && head.status < 300;
    let lastLines = isTunnel || head.contentLength === undefined ? '' : lengthLine(head.contentLength);
    if (isTunnel || (head.contentLength === undefined && this.sendsBody)) {
      this.#framing = isHttp10 || isTunnel ? 'close' : 'chunked';
      if (this.#framing === 'chunked') lastLines += 'Transfer-Encoding: chunked\r\n';
    }
    // A peer that was not asked for its body may send it or not, so the next request could not be found.
    if (head.close || this.#framing === 'close' || this.awaitsContinue || this.#connection?.isShuttingDown) {
      this.keepAlive = false;
    }
    if (!this.keepAlive) lastLines += 'Connection: close\r\n';
    else if (isHttp10) lastLines += 'Connection: keep-alive\r\n';
    this.#writeHead(head, lastLines);
  }

  #writeHead(head: ResponseHead, lastLines: string): void {
    const opening = openingOf(head);
    const text = `${opening.text}${lastLines}\r\n`;
    const rest = this.#sentAhead === 0 ? text : text.slice(this.#sentAhead);
    this.#writer.write(opening.hasByteEscapes ? encodeFieldText(rest) : rest);
    this.#sentAhead = 0;
    this.bytesSent += this.countsBytes ? Buffer.byteLength(text) : text.length;
  }
}
