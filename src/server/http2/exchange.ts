// One request and its response on an HTTP/2 stream.
import type { ServerHttp2Stream } from 'node:http2';
import type { Place } from '../../collections/roster.ts';
import type { HttpProcessingError } from '../../http/errors.ts';
import type { RequestHead } from '../../http/request-head.ts';
import { setImmediate, soon } from '../../runtime/timers.ts';
import { SHUTDOWN_GRACE_MS } from '../connection.ts';
import { peerGone } from '../errors.ts';
import type { ResponseHead } from '../exchange.ts';
import { type Carrier, StreamExchange } from '../node-streams/stream-exchange.ts';
import type { Http2Connection } from './connection.ts';
import { joinRepeats, responseFieldsOf } from './fields.ts';

const HTTP2: Carrier = { name: 'HTTP/2', highestStatus: 599, upgradeAdvice: 'use HTTP/1.1 on the same port' };
const WITH_BODY = { endStream: false };
const WITHOUT_BODY = { endStream: true };

function destroySoon(this: ServerHttp2Stream): void {
  soon(() => this.destroy());
}

export class Http2Exchange extends StreamExchange {
  place?: Place;
  readonly #stream: ServerHttp2Stream;
  readonly #connection: Http2Connection;
  #isRefusing = false;
  #hasHandlerEnded = false;
  /** Whether the head was all of the response, so that the stream may close while the handler still writes. */
  #hasEndedWithHead = false;

  constructor(head: RequestHead, stream: ServerHttp2Stream, connection: Http2Connection) {
    super(head, connection.peer, connection.host, stream);
    this.#stream = stream;
    this.#connection = connection;
    // Not `on`: a closed stream lives until a full collection, and would keep the whole request alive with it.
    stream.once('close', () => this.#onStreamClose());
    // After a reset without an error code, node:http2 would wait for reads and writes that may never finish.
    stream.on('aborted', destroySoon);
    if (stream.endAfterHeaders || head.contentLength === 0 || head.method === 'CONNECT') return;
    stream.on('trailers', (_trailers, _flags, raw?: string[]) => {
      this.trailers = raw;
    });
    this.receiveBody(stream, () => stream.closed);
  }

  protected get carrier(): Carrier {
    return HTTP2;
  }

  override refuse(fault: HttpProcessingError): void {
    this.#isRefusing = true;
    super.refuse(fault);
  }

  /** A handler that ends without having finished its response ends here, also after its stream was reset. */
  override drop(cause: unknown): void {
    super.drop(cause);
    this.#handlerEnded();
  }

  /** Cuts the wait for a body that is being discarded. */
  shutdown(): void {
    if (this.#stream.writableFinished) this.linger();
  }

  protected override linger(): void {
    super.linger(this.#connection.isShuttingDown ? SHUTDOWN_GRACE_MS : undefined);
  }

  protected override transmitContinue(): void {
    if (!this.#isGone) this.#stream.additionalHeaders({ ':status': 100 });
    super.transmitContinue();
  }

  protected sendHead(head: ResponseHead, body: 'none' | 'whole' | 'streamed'): void {
    if (this.#isGone) return;
    const fields = responseFieldsOf(head);
    this.#hasEndedWithHead = body === 'none' || !this.sendsBody;
    const options = this.#hasEndedWithHead ? WITHOUT_BODY : WITH_BODY;
    try {
      this.#stream.respond(fields, options);
    } catch (error) {
      // node:http2 has a list of fields that it will not repeat.
      if ((error as NodeJS.ErrnoException).code !== 'ERR_HTTP2_HEADER_SINGLE_VALUE') throw error;
      this.#stream.respond(joinRepeats(fields), options);
    }
    // Bad input on one stream says nothing about the others.
    if (head.close && !this.#isRefusing) this.#connection.close();
  }

  protected override transmitEnd(): void {
    super.transmitEnd();
    this.#handlerEnded();
  }

  protected breakOff(reason: Error): void {
    // Not `close(code)`, which would first end the body as if it were whole.
    setImmediate(() => this.#stream.destroy(reason));
  }

  protected stopReceiving(): void {
    this.#stream.close();
  }

  /** The stream's events come a moment after this. */
  get #isGone(): boolean {
    return this.#stream.destroyed || this.#stream.closed;
  }

  #onStreamClose(): void {
    const { rstCode, errored } = this.#stream;
    if (this.phase === 'answered') this.closed();
    else if (this.#hasEndedWithHead && rstCode === 0) this.isClosed = true;
    else this.closed(peerGone(errored));
    this.#connection.streamClosed(this, this.#hasHandlerEnded || this.phase === 'answered');
  }

  #handlerEnded(): void {
    this.#hasHandlerEnded = true;
    this.#connection.handlerEnded(this);
  }
}
