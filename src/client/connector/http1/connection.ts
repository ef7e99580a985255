// One HTTP/1.1 connection. It carries one exchange at a time, so it is its own `ClientExchange`. It goes back to
// the pool only when both messages are complete and no byte is left over.
import { Buffer } from 'node:buffer';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { toError, UsageError } from '../../../errors/errors.ts';
import { encodeFieldText, type FieldList, findField, hasByteEscapes } from '../../../http/fields.ts';
import { tokenList } from '../../../http/grammar.ts';
import type { HeadLimits } from '../../../http1/chunked-reader.ts';
import { malformed } from '../../../http1/errors.ts';
import { type Http1ResponseHead, ResponseParser } from '../../../http1/response-parser.ts';
import { CHUNK_END, chunkStart, fieldLines, LAST_CHUNK, requestLine } from '../../../http1/writers.ts';
import { wasReset } from '../../../runtime/reset-watch.ts';
import { SocketWriter } from '../../../runtime/socket-writer.ts';
import { ServerDisconnectedError } from '../../errors/connection-errors.ts';
import { ClientPayloadError } from '../../errors/request-errors.ts';
import {
  type ClientExchange,
  type Connection,
  type ConnectionOwner,
  type ExchangeListener,
  holdProcess,
  type OutgoingHead,
  switchesProtocols,
  type UpgradedConnection,
} from '../exchange.ts';
import type { OpeningReport } from '../opening-report.ts';
import { connectionFailure, isReset, outliveRefusedWrites } from '../socket-failures.ts';
import type { SocketReader } from './socket-reader.ts';

const MAX_INTERIM_RESPONSES = 100;
const CLOSED = new Error('The connection is closed');

export interface Http1Settings {
  readonly origin: string;
  readonly limits: HeadLimits;
  readonly reader: SocketReader | undefined;
  /** Set if the peer is a proxy that takes whole URLs: the fields for it. */
  readonly proxyFields: FieldList | undefined;
  readonly forceClose: boolean;
  readonly upgradable: boolean;
  readonly report: OpeningReport;
}

export class Http1Connection implements Connection, ClientExchange {
  capacity = 1;
  readonly multiplexes = false;
  idleLimitMs: number | undefined;
  readonly #socket: Duplex;
  readonly #owner: ConnectionOwner;
  readonly #settings: Http1Settings;
  readonly #writer: SocketWriter;
  readonly #parser: ResponseParser;
  #listener: ExchangeListener | undefined;
  #state: 'idle' | 'sent' | 'receiving' | 'complete' | 'ended by close' | 'switched' | 'closed' = 'idle';
  #wasUsed = false;
  #outlivesWrites = false;
  #writeFailure: NodeJS.ErrnoException | undefined;
  #paused = false;
  #keepAlive = false;
  #interimResponses = 0;
  #isInterim = false;
  /** The bytes of request body still to write; infinite until a chunked one ends. */
  #unsent = 0;
  #trailers: FieldList = [];
  // Most requests of a session carry the very same list.
  #lastFields: FieldList | undefined;
  #fieldsText = '';
  #hasByteEscapes = false;
  #asksToClose = false;

  constructor(socket: Duplex, owner: ConnectionOwner, settings: Http1Settings) {
    this.#socket = socket;
    this.#owner = owner;
    this.#settings = settings;
    this.#writer = new SocketWriter(socket, 0, () => {});
    this.#parser = new ResponseParser(this, settings.limits);
    if (settings.reader !== undefined) settings.reader.onData = this.#onData;
    socket.on('data', this.#onData).on('end', this.#onEof).on('close', this.#onEof).on('error', this.#onSocketError);
    socket.resume();
  }

  get report(): OpeningReport {
    return this.#settings.report;
  }

  send(head: OutgoingHead, listener: ExchangeListener): ClientExchange {
    const { bodySize } = head;
    this.#listener = listener;
    this.#state = 'sent';
    this.#interimResponses = 0;
    this.#parser.requestMethod = head.method;
    this.#unsent = bodySize === 'none' ? 0 : bodySize === 'unknown' ? Number.POSITIVE_INFINITY : bodySize;
    if (this.#unsent > 0) this.#outliveWrites();
    if (head.fields !== this.#lastFields) this.#formatFields(head.fields);
    const target = this.#settings.proxyFields === undefined ? head.target : head.origin.text + head.target;
    const framing = bodySize === 'none' ? '' : framingLine(bodySize);
    const text = `${requestLine(head.method, target)}Host: ${head.authority}\r\n${this.#fieldsText}${framing}\r\n`;
    this.#writer.write(this.#hasByteEscapes ? encodeFieldText(text) : text);
    holdProcess(this.#socket, true);
    return this;
  }

  #outliveWrites(): void {
    if (this.#outlivesWrites) return;
    this.#outlivesWrites = true;
    outliveRefusedWrites(this.#socket, (error) => {
      this.#writeFailure = error;
      if (this.#state === 'ended by close') this.#finishUnlessCut();
    });
  }

  #formatFields(fields: FieldList): void {
    const { proxyFields, forceClose } = this.#settings;
    const connection = findField(fields, 'connection');
    this.#lastFields = fields;
    this.#asksToClose = forceClose || (connection !== undefined && tokenList(connection).includes('close'));
    this.#fieldsText = fieldLines(proxyFields === undefined ? fields : [...fields, ...proxyFields]);
    this.#hasByteEscapes = hasByteEscapes(this.#fieldsText);
    if (forceClose && connection === undefined) this.#fieldsText += 'Connection: close\r\n';
  }

  write(data: Uint8Array): Promise<void> | undefined {
    if (this.#unsent === Number.POSITIVE_INFINITY) return this.#writer.send(data, chunkStart(data.length), CHUNK_END);
    this.#unsent -= data.length;
    return this.#writer.send(data);
  }

  writeAll(text: string): void {
    this.#unsent = 0;
    this.#writer.write(text);
  }

  end(): Promise<void> {
    if (this.#unsent === Number.POSITIVE_INFINITY) this.#writer.write(LAST_CHUNK);
    this.#unsent = 0;
    return this.#writer.flushed();
  }

  pause(): void {
    this.#paused = true;
    this.#socket.pause();
  }

  resume(): void {
    this.#paused = false;
    this.#socket.resume();
  }

  abort(): void {
    this.close();
  }

  takeConnection(): UpgradedConnection {
    if (this.#state !== 'switched') throw new UsageError('The connection has not switched protocols');
    if (this.#outlivesWrites && (this.#unsent > 0 || this.#writer.backlog > 0)) {
      throw new ClientPayloadError('ERR_REQUEST_BODY', 'The server switched protocols before it had the whole body');
    }
    const socket = this.#socket;
    socket.off('data', this.#onData).off('end', this.#onEof).off('close', this.#onEof);
    this.#retire();
    return { socket, head: socket.read() ?? Buffer.alloc(0) };
  }

  close(error?: Error): void {
    const listener = this.#shutDown();
    if (error !== undefined) listener?.onError(error, undefined);
  }

  /** Returns the listener that was still waiting, if any. */
  #shutDown(): ExchangeListener | undefined {
    if (this.#state === 'closed') return undefined;
    const listener = this.#listener;
    this.#socket.destroy();
    this.#retire();
    return listener;
  }

  #retire(): void {
    this.#state = 'closed';
    this.capacity = 0;
    this.#listener = undefined;
    this.#writer.fail(CLOSED);
    this.#owner.remove();
  }

  readonly #onData = (data: Buffer): void => {
    if (this.#state === 'sent') this.#state = 'receiving';
    this.#listener?.onActivity();
    let position = 0;
    try {
      while (this.#state === 'receiving' && position < data.length) position = this.#parser.feed(data, position);
    } catch (error) {
      this.close(toError(error));
    }
    if (this.#state === 'complete') this.#finish(position === data.length);
    // Back into the socket, which then does not end before it is handed over.
    else if (this.#state === 'switched') this.#socket.unshift(data.subarray(position));
    else if (this.#state === 'idle') this.close();
  };

  onHead(head: Http1ResponseHead): void {
    const listener = this.#listener as ExchangeListener;
    this.#isInterim = head.status < 200;
    this.#keepAlive = head.keepAlive && (this.#settings.proxyFields === undefined || promisesKeepAlive(head.fields));
    if (!this.#wasUsed) this.idleLimitMs = idleLimitIn(head.fields);
    if (switchesProtocols(this.#parser.requestMethod, head.status)) {
      if (!this.#settings.upgradable) throw malformed('The server switched protocols, which was not asked for');
      this.#state = 'switched';
      this.#socket.pause();
      listener.onHead(head);
    } else if (!this.#isInterim)
      listener.onHead(head, this.#wasUsed && head.status === 408 && !head.keepAlive ? 'stale' : undefined);
    else if (++this.#interimResponses > MAX_INTERIM_RESPONSES) {
      throw malformed(`The server sent more than ${MAX_INTERIM_RESPONSES} interim responses`);
    } else if (head.status === 100) listener.onContinue();
  }

  onBody(data: Buffer): void {
    this.#listener?.onBody(data);
  }

  onEnd(trailers: FieldList): void {
    if (this.#isInterim || this.#state !== 'receiving') return;
    this.#state = 'complete';
    this.#trailers = trailers;
  }

  #finish(isClean: boolean): void {
    const listener = this.#listener as ExchangeListener;
    const wasSentWhole = this.#unsent === 0 && !this.#writer.isFull;
    const isReusable = isClean && wasSentWhole && this.#keepAlive && !this.#asksToClose;
    this.#listener = undefined;
    if (isReusable) {
      this.#state = 'idle';
      this.#wasUsed = true;
      if (this.#paused) this.resume();
      holdProcess(this.#socket, false);
      this.#owner.release();
    } else this.#shutDown();
    listener.onEnd(this.#trailers);
  }

  readonly #onEof = (): void => {
    try {
      if (this.#state === 'receiving') this.#parser.feedEof();
    } catch (error) {
      this.close(toError(error));
    }
    if (this.#state === 'complete' || this.#state === 'ended by close') this.#finishUnlessCut();
    else if (this.#listener === undefined) this.close();
    else
      this.#fail(new ServerDisconnectedError(`${this.#settings.origin} closed the connection without answering`), true);
  };

  /**
   * A body without framing is whole only if the server closed before any reset. Node reports a plain end for a reset
   * that came with the last bytes or that a write met first. A write tells them apart: EPIPE means closed first.
   */
  #finishUnlessCut(): void {
    const failure = this.#writeFailure;
    if (failure === undefined && this.#state === 'complete' && wasReset(this.#socket as Socket)) {
      this.#state = 'ended by close';
      this.#outliveWrites();
      this.#socket.write('');
    } else if (failure === undefined || failure.code === 'EPIPE') this.#finish(false);
    else this.#onSocketError(failure);
  }

  readonly #onSocketError = (error: Error): void => {
    this.#fail(connectionFailure(this.#settings.origin, error), isReset(error));
  };

  #fail(error: Error, wasClosedByPeer: boolean): void {
    const hint = wasClosedByPeer && this.#wasUsed && this.#state === 'sent' ? 'stale' : undefined;
    this.#shutDown()?.onError(error, hint);
  }
}

/** Some proxies close after every response without saying so, which would fail a POST that came next. */
function promisesKeepAlive(fields: FieldList): boolean {
  return tokenList(findField(fields, 'proxy-connection') ?? findField(fields, 'connection') ?? '').includes(
    'keep-alive',
  );
}

/** A little less than the server's Keep-Alive timeout, so that no request crosses its close on the wire. */
function idleLimitIn(fields: FieldList): number | undefined {
  const seconds = /\btimeout=(\d{1,6})\b/i.exec(findField(fields, 'keep-alive') ?? '')?.[1];
  return seconds === undefined ? undefined : Math.max(1, Number(seconds) * 500, Number(seconds) * 1000 - 1000);
}

function framingLine(bodySize: number | 'unknown'): string {
  return bodySize === 'unknown' ? 'Transfer-Encoding: chunked\r\n' : `Content-Length: ${bodySize}\r\n`;
}
