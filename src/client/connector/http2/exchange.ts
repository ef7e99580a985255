// One request on an HTTP/2 stream. node:http2 ends a stream's readable side also when the stream was cut off, so
// the end counts only if nothing else has been heard by then.
import { Buffer } from 'node:buffer';
import type { ClientHttp2Session, ClientHttp2Stream, IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import type { Place } from '../../../collections/roster.ts';
import { ArgumentError, UsageError } from '../../../errors/errors.ts';
import { encodeFieldText, type FieldList, findField } from '../../../http/fields.ts';
import { trimOws } from '../../../http/grammar.ts';
import { forbidsBody, reasonPhrase } from '../../../http/status.ts';
import { HttpVersion20 } from '../../../http/version.ts';
import type { HeadLimits } from '../../../http1/chunked-reader.ts';
import { headTooLarge, truncated } from '../../../http1/errors.ts';
import { setImmediate, soon } from '../../../runtime/timers.ts';
import { ServerDisconnectedError } from '../../errors/connection-errors.ts';
import type { ClientExchange, ExchangeListener, OutgoingHead, RetryHint } from '../exchange.ts';

const NO_ERROR = 0;
const FRAME_SIZE_ERROR = 6;
const REFUSED_STREAM = 7;
const CANCEL = 8;
const ENHANCE_YOUR_CALM = 11;
const WRITE_SIZE = 64 * 1024;
const NO_TRAILERS: FieldList = [];
/** RFC 9113 section 8.2.2. */
const CONNECTION_FIELDS = new Set(['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'http2-settings']);

export interface StreamOwner {
  readonly origin: string;
  readonly limits: HeadLimits;
  readonly lastStreamId: number;
  onPauseChange(paused: boolean): void;
  onExchangeOver(exchange: Http2Exchange): void;
  /** The stream no longer counts against the server's limit. */
  onStreamClosed(): void;
  drain(): void;
  /** A request was given up unanswered, which may be the connection's fault. */
  checkLife(): void;
}

export class Http2Exchange implements ClientExchange {
  place?: Place;
  readonly #owner: StreamOwner;
  readonly #isOnUsedConnection: boolean;
  #listener: ExchangeListener | undefined;
  #stream: ClientHttp2Stream | undefined;
  #upload: AbortController | undefined;
  #isHeadTooLarge = false;
  #hasHead = false;
  #paused = false;
  /** How many bytes of its Content-Length the body still owes; infinite if it has none. */
  #missing = Number.POSITIVE_INFINITY;
  /** Data can be emitted before the `response` event, which waits for a tick. */
  #received = 0;
  #sawEnd = false;
  #trailers = NO_TRAILERS;
  #wakeWriter: (() => void) | undefined;

  constructor(owner: StreamOwner, listener: ExchangeListener, isOnUsedConnection: boolean) {
    this.#owner = owner;
    this.#listener = listener;
    this.#isOnUsedConnection = isOnUsedConnection;
  }

  start(session: ClientHttp2Session, head: OutgoingHead): void {
    let stream: ClientHttp2Stream;
    try {
      const endStream = head.bodySize === 'none' || head.bodySize === 0;
      if (!endStream) this.#upload = new AbortController();
      stream = session.request(headersOf(head), { endStream, signal: this.#upload?.signal });
    } catch (cause) {
      soon(() => this.#failToStart(cause as Error));
      return;
    }
    this.#stream = stream;
    this.#watchForEnd(stream);
    stream.on('response', (headers, _flags, raw?: string[]) => this.#onResponse(head.method, headers, raw));
    stream.on('data', (data: Buffer) => {
      this.#received += data.length;
      this.#missing -= data.length;
      this.#listener?.onActivity();
      this.#listener?.onBody(data);
    });
    stream.on('trailers', (headers, _flags, raw?: string[]) => {
      this.#trailers = fieldsOf(headers, raw);
    });
    if (head.bodySize !== 'none') stream.on('continue', () => this.#listener?.onContinue());
    stream.on('end', () => {
      if (stream.rstCode || stream.destroyed) return;
      // Without a head it was a reset with NO_ERROR, after which `close` would wait for the upload for ever.
      if (this.#hasHead) this.#finish();
      else this.#onReset(stream);
    });
    stream.on('frameError', (_type, code) => {
      this.#isHeadTooLarge = code === FRAME_SIZE_ERROR;
    });
    stream.on('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'ERR_HTTP2_OUT_OF_STREAMS') this.#owner.drain();
      this.#onReset(stream, error);
    });
    stream.on('close', () => {
      this.#onReset(stream);
      this.#owner.onStreamClosed();
    });
  }

  /**
   * No event tells END_STREAM from a reset with NO_ERROR. Both push the end of the readable side, but a reset has
   * closed the stream by then.
   */
  #watchForEnd(stream: ClientHttp2Stream): void {
    const { push } = stream;
    stream.push = (chunk, encoding) => {
      if (chunk === null && !stream.closed) this.#sawEnd = true;
      return push.call(stream, chunk, encoding);
    };
  }

  #failToStart(cause: Error): void {
    // A TypeError is about the headers, such as two values for one that takes a single value.
    if (cause instanceof TypeError) this.fail(new ArgumentError(cause.message, undefined, { cause }));
    else {
      this.#owner.drain();
      this.fail(new ServerDisconnectedError(`${this.#owner.origin} takes no more requests`, { cause }), this.#refusal);
    }
    this.#owner.onStreamClosed();
  }

  #onResponse(method: string, headers: IncomingHttpHeaders, raw: string[] | undefined): void {
    const status = Number(headers[':status']);
    const fields = fieldsOf(headers, raw);
    const { maxHeaders, maxHeadSize } = this.#owner.limits;
    let size = 0;
    for (const text of fields) size += text.length + 2;
    if (fields.length > maxHeaders * 2)
      this.fail(headTooLarge(`There are more than ${maxHeaders} header fields (maxHeaders)`));
    else if (size > maxHeadSize)
      this.fail(headTooLarge(`The response head is larger than ${maxHeadSize} bytes (maxHeadSize)`));
    this.#hasHead = true;
    this.#missing =
      method === 'HEAD' || forbidsBody(status) ? 0 : Number(findField(fields, 'content-length') ?? this.#missing);
    this.#missing -= this.#received;
    this.#listener?.onActivity();
    this.#listener?.onHead({ version: HttpVersion20, status, reason: reasonPhrase(status), fields });
  }

  async write(data: Uint8Array): Promise<void> {
    const stream = this.#stream;
    // A server that has answered may stop the upload without an error (RFC 9113 section 8.1). The writer then
    // waits for the exchange to end, or it would drain its source into nothing.
    for (let start = 0; start < data.length && this.#listener; start += WRITE_SIZE) {
      if (stream?.writable && stream.write(Buffer.from(data.subarray(start, start + WRITE_SIZE)))) continue;
      await new Promise<void>((resolve) => {
        this.#wakeWriter = resolve;
        stream?.once('drain', resolve);
      });
    }
  }

  end(): Promise<void> {
    return new Promise((resolve) => {
      this.#wakeWriter = resolve;
      if (this.#listener && this.#stream?.writable) this.#stream.end(resolve);
      else resolve();
    });
  }

  pause(): void {
    this.#setPaused(true);
    this.#stream?.pause();
  }

  resume(): void {
    this.#setPaused(false);
    this.#stream?.resume();
  }

  #setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    this.#owner.onPauseChange(paused);
  }

  abort(): void {
    this.#leave();
    if (!this.#hasHead) this.#owner.checkLife();
  }

  takeConnection(): never {
    throw new UsageError('An HTTP/2 connection cannot be taken over');
  }

  fail(error: Error, hint?: RetryHint): void {
    this.#leave()?.onError(error, hint);
  }

  onConnectionLost(error: Error): void {
    const stream = this.#stream;
    if (!this.#hasHead)
      this.fail(error, this.#wasRefused() ? this.#refusal : this.#isOnUsedConnection ? 'stale' : undefined);
    else if (stream?.closed && stream.rstCode === NO_ERROR) {
      // The whole response has come, and only waits for a slow reader. Each read emits `data`.
      while (stream.read() !== null);
      this.#finish();
    } else this.fail(error instanceof ServerDisconnectedError ? truncated('The connection closed in the body') : error);
  }

  #wasRefused(): boolean {
    const stream = this.#stream;
    return stream?.id === undefined || stream.rstCode === REFUSED_STREAM || stream.id > this.#owner.lastStreamId;
  }

  get #refusal(): RetryHint {
    const { lastStreamId } = this.#owner;
    return lastStreamId > 0 && (this.#stream?.id ?? Number.POSITIVE_INFINITY) > lastStreamId ? 'overflow' : 'refused';
  }

  #onReset(stream: ClientHttp2Stream, cause?: Error): void {
    if (this.#listener === undefined) return;
    const { origin, limits } = this.#owner;
    const how = `with the HTTP/2 error code ${stream.rstCode}`;
    if (this.#hasHead) this.fail(truncated(`The stream was reset in the body, ${how}`));
    else if (this.#isHeadTooLarge) this.fail(new ArgumentError('On HTTP/2, a request head may have about 64 KiB'));
    else if (stream.rstCode === ENHANCE_YOUR_CALM) {
      const reasons = `the server is overloaded, or its head is too large (maxHeaders is ${limits.maxHeaders})`;
      this.fail(new ServerDisconnectedError(`The stream to ${origin} was reset: ${reasons}`, { cause }));
    } else {
      const error = new ServerDisconnectedError(`The stream to ${origin} was reset without an answer, ${how}`, {
        cause,
      });
      this.fail(error, this.#wasRefused() ? this.#refusal : undefined);
    }
  }

  #finish(): void {
    const hasLength = this.#missing !== Number.POSITIVE_INFINITY;
    if (hasLength ? this.#missing <= 0 : this.#sawEnd) this.#leave(true)?.onEnd(this.#trailers);
    else if (hasLength) this.fail(truncated(`${this.#missing} bytes of the body's Content-Length are missing`));
    else this.fail(truncated('The stream was reset in the body, without an error code'));
  }

  #leave(isAnswered = false): ExchangeListener | undefined {
    const listener = this.#listener;
    if (listener === undefined) return undefined;
    this.#listener = undefined;
    this.#setPaused(false);
    this.#wakeWriter?.();
    const stream = this.#stream;
    const upload = this.#upload;
    // `close` would first end the request's body, and so pass half an upload off as a whole one.
    if (upload !== undefined && !stream?.writableFinished) setImmediate(() => upload.abort());
    else if (!isAnswered) setImmediate(() => stream?.resume().close(CANCEL));
    this.#owner.onExchangeOver(this);
    return listener;
  }
}

function headersOf({ method, origin, authority, target, fields, bodySize }: OutgoingHead): OutgoingHttpHeaders {
  const headers: Record<string, string | string[]> = Object.create(null);
  headers[':method'] = method;
  headers[':scheme'] = origin.secure ? 'https' : 'http';
  headers[':authority'] = authority;
  headers[':path'] = target;
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index].toLowerCase();
    const text = trimOws(fields[index + 1]);
    if (CONNECTION_FIELDS.has(name) || (name === 'te' && text !== 'trailers')) continue;
    // node:http2 sends one byte for each character.
    const value = /[^\0-\x7f]/.test(text) ? encodeFieldText(text).toString('latin1') : text;
    headers[name] = name in headers ? [headers[name], value].flat() : value;
  }
  if (typeof bodySize === 'number') headers['content-length'] = String(bodySize);
  return headers;
}

/** Only the raw list keeps the order and every repeat, but not every Node gives it. */
function fieldsOf(headers: IncomingHttpHeaders, raw: string[] | undefined): FieldList {
  if (raw !== undefined) return raw[0] === ':status' ? raw.slice(2) : raw;
  return Object.entries(headers)
    .filter(([name]) => !name.startsWith(':'))
    .flatMap(([name, values]) => [values ?? []].flat().flatMap((value) => [name, value]));
}
