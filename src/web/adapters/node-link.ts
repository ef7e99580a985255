// Gives one request to code written for node:http. That code expects Node's own `req` and `res`, so the request is
// written as HTTP/1.1 to a connection in memory, which an http.Server reads, and the answer is parsed from it.
import type { Buffer } from 'node:buffer';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { StreamReader } from '../../body/stream-reader.ts';
import { toError } from '../../errors/errors.ts';
import type { FieldList } from '../../http/fields.ts';
import type { MessageSink } from '../../http1/message-parser.ts';
import { type Http1ResponseHead, ResponseParser } from '../../http1/response-parser.ts';
import { CHUNK_END, chunkStart, fieldLines, LAST_CHUNK, requestLine } from '../../http1/writers.ts';
import { inThisContext, sharedContext } from '../../runtime/async-context.ts';
import { onAbort } from '../../runtime/cancellation.ts';
import { Deadline } from '../../runtime/deadline.ts';
import { isCausedBy } from '../../runtime/job.ts';
import { lazyModule } from '../../runtime/lazy.ts';
import { MemorySocket } from '../../runtime/memory-socket.ts';
import type { Request } from '../request/request.ts';
import { HTTPBadRequest } from '../response/exceptions/statuses.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import { endToEndFields, unreadBody } from './relay/outgoing.ts';
import { RelayedResponse, RelayedTunnel } from './relay/responses.ts';

/** The arguments of an http.Server's event: `request`, or `upgrade` and `connect`. @internal */
export type NodeArguments = [IncomingMessage, ServerResponse] | [IncomingMessage, Duplex, Buffer];

const http = lazyModule<typeof import('node:http')>('node:http');
/** Requests have met the application's own limits already. */
const HEAD_LIMITS = { maxHeadSize: 16 * 1024 * 1024, maxHeaders: 10_000 };
/** How long a listener has to end a response of which the peer has all, before it is told that the peer has left. */
const FINISH_MS = 1000;
/** How Node's streams tell a listener that its peer has left. */
const DEPARTURE_CODES = ['ECONNRESET', 'EPIPE', 'ERR_STREAM_PREMATURE_CLOSE', 'ERR_STREAM_DESTROYED'];

const links = new WeakMap<Duplex, NodeLink>();
let server: Server | undefined;

function createServer(): Server {
  const created = http().createServer({ maxHeaderSize: HEAD_LIMITS.maxHeadSize, keepAliveTimeout: 0 });
  created.maxHeadersCount = 0;
  for (const event of ['request', 'upgrade', 'connect']) {
    created.on(event, (...args: NodeArguments) => links.get(args[0].socket)?.onRequest(args));
  }
  return created.on('clientError', (cause: NodeJS.ErrnoException, socket) => {
    const text = '400: node:http cannot read this request';
    links.get(socket)?.fail(cause.code?.startsWith('HPE_') ? new HTTPBadRequest({ text, cause }) : cause);
  });
}

/** @internal */
export class NodeLink implements MessageSink<Http1ResponseHead> {
  /** Resolves with the head of the answer, and rejects if the listener fails or the peer leaves before that. */
  readonly response: Promise<StreamResponse>;
  readonly #request: Request;
  readonly #listener: (args: NodeArguments) => unknown;
  readonly #near: Duplex;
  readonly #far: Duplex;
  readonly #parser = new ResponseParser(this, HEAD_LIMITS);
  readonly #body: StreamReader;
  #state: 'waiting' | 'receiving' | 'switched' | 'over' = 'waiting';
  #resolve!: (response: StreamResponse) => void;
  #reject!: (reason: unknown) => void;
  #head: Http1ResponseHead | undefined;
  #req: IncomingMessage | undefined;
  #res: ServerResponse | undefined;
  #upload: Promise<void> | undefined;
  #running: Promise<void> | undefined;
  #lateFailure: { error: unknown } | undefined;

  constructor(request: Request, upgrade: FieldList, listener: (args: NodeArguments) => unknown) {
    const [near, far] = MemorySocket.pair();
    this.#request = request;
    this.#listener = inThisContext(listener);
    this.#near = near;
    this.#far = resemble(far, request);
    this.#body = new StreamReader({ source: near });
    this.#parser.requestMethod = request.method;
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    links.set(far, this);
    server ??= sharedContext.run(createServer);
    server.emit('connection', far);
    // node:http takes its own listener off for an upgrade.
    far.on('error', (error) => this.fail(error));
    near.on('data', this.#onData).on('end', this.#onEof).on('error', this.#onEof);
    near.write(headOf(request, upgrade), 'latin1');
    request.context.onDone(() => this.#close());
    if (request.signal.aborted) this.#abort(request.signal.reason);
    else onAbort(request.signal, (reason) => this.#abort(reason));
  }

  /** Leaves the answer to someone else, and throws away what the listener writes. False if it is too late for that. */
  detach(): boolean {
    if (this.#state !== 'waiting' || this.#res?.headersSent) return false;
    this.#state = 'over';
    return true;
  }

  /** Fails the response. If it is too late for that, the error is logged when the request ends. */
  fail(error: unknown): void {
    const isAnswered = this.#state === 'over' || this.#res?.writableEnded;
    if (isAnswered || this.#state === 'switched') this.#lateFailure ??= { error };
    if (!isAnswered) this.#abort(error);
  }

  onRequest(args: NodeArguments): void {
    const [req] = args;
    this.#req = req;
    if (args.length === 2) this.#res = args[1];
    // The body is left alone until it is read: a middleware may pass it on, and a refusal spares the peer sending it.
    const upload = (): void => {
      if (this.#state === 'over' || (this.#res?.writableEnded && this.#request.context.exchange.awaitsContinue)) return;
      this.#upload ??= this.#sendBody().catch((error) => this.#failUpload(error));
    };
    if (this.#request.bodyExists)
      req.once('resume', upload).on('newListener', (name) => name === 'readable' && upload());
    this.#running = (async () => {
      try {
        await this.#listener(args);
      } catch (error) {
        this.fail(error);
      }
    })();
  }

  onHead(head: Http1ResponseHead): void {
    const isTunnel = head.status === 101 || (this.#request.method === 'CONNECT' && head.status < 300);
    if (!isTunnel && head.status < 200) return;
    this.#head = head;
    this.#state = isTunnel ? 'switched' : 'receiving';
  }

  onBody(data: Buffer): void {
    this.#body.feedData(data);
  }

  onEnd(): void {
    if (this.#state !== 'receiving') return;
    this.#state = 'over';
    this.#body.feedEof();
    this.#near.resume();
  }

  readonly #onData = (data: Buffer): void => {
    const hadHead = this.#head !== undefined;
    let position = 0;
    try {
      while (position < data.length && (this.#state === 'waiting' || this.#state === 'receiving')) {
        position = this.#parser.feed(data, position);
      }
      if (hadHead || this.#head === undefined) return;
      if (this.#state === 'switched') {
        this.#near.pause().off('data', this.#onData).unshift(data.subarray(position));
        this.#resolve(new RelayedTunnel(this.#head, this.#near, this.#request));
      } else this.#resolve(new RelayedResponse(this.#head, this.#body));
    } catch (error) {
      this.#abort(error);
    }
  };

  readonly #onEof = (): void => {
    // The listener has hung up, and so do we.
    if (this.#state === 'waiting') this.#request.context.exchange.drop(new Error('The listener closed its socket'));
    try {
      if (this.#state === 'receiving') this.#parser.feedEof();
    } catch (error) {
      this.#abort(error);
    }
  };

  async #sendBody(): Promise<void> {
    const near = this.#near;
    const { exchange } = this.#request.context;
    const isChunked = exchange.head.contentLength === undefined;
    for await (const chunk of unreadBody(this.#request) ?? []) {
      if (isChunked) near.write(chunkStart(chunk.length));
      const error = await new Promise((resolve) => near.write(chunk, resolve));
      if (error) return;
      if (isChunked) near.write(CHUNK_END);
    }
    const end = isChunked ? `${LAST_CHUNK.slice(0, -2)}${fieldLines(exchange.trailers ?? [])}\r\n` : '';
    await new Promise((resolve) => near.write(end, 'latin1', resolve));
  }

  #failUpload(error: unknown): void {
    // The rest of a body is thrown away when the response ends.
    if (this.#state !== 'over') this.fail(error);
  }

  #abort(reason: unknown): void {
    this.#state = 'over';
    this.#reject(reason);
    this.#body.setException(toError(reason));
    this.#far.destroy();
    this.#near.destroy();
  }

  /** A shutdown waits for this, and so for a listener that outlives its response. */
  async #close(): Promise<void> {
    const res = this.#res;
    if (this.#state === 'over' && res !== undefined && !this.#far.destroyed) {
      await new Promise<unknown>((resolve) => {
        const patience = new Deadline(() => resolve(undefined), true);
        const closed = res.closed || new Promise((onClose) => res.once('close', onClose));
        patience.start(FINISH_MS);
        void Promise.all([closed, this.#upload]).then(() => resolve(patience.cancel()));
      });
    }
    const { signal } = this.#request;
    const hasLeft = this.#state !== 'over' || signal.aborted || this.#req?.complete === false;
    this.#state = 'over';
    this.#far.destroy();
    this.#near.destroy();
    if (res?.writableFinished && this.#req?.complete === false) this.#req.destroy();
    await this.#running;
    if (this.#lateFailure === undefined) return;
    const { error } = this.#lateFailure;
    if (signal.aborted && isCausedBy(error, signal.reason)) return;
    if (!(hasLeft && DEPARTURE_CODES.includes((error as { code?: string })?.code ?? ''))) throw error;
  }
}

function headOf(request: Request, upgrade: FieldList): string {
  const { contentLength } = request.context.exchange.head;
  const fields = ['Host', request.host, ...endToEndFields(request, upgrade)];
  if (contentLength !== undefined) fields.push('Content-Length', String(contentLength));
  else if (request.bodyExists) fields.push('Transfer-Encoding', 'chunked');
  const target = request.method === 'CONNECT' ? request.head.target : request.rawPath;
  return `${requestLine(request.method, target)}${fieldLines(fields)}\r\n`;
}

/** Gives `socket` the addresses of the real one. Its timeouts and tuning are the server's, so setting them does nothing. */
function resemble(socket: Duplex, request: Request): Duplex {
  const real = (request.transport ?? {}) as Partial<Socket> & { getPeerCertificate?(detailed?: boolean): unknown };
  const { remotePort, remoteFamily, localAddress, localPort } = real;
  const unchanged = (): Duplex => socket;
  if (request.secure) {
    const getPeerCertificate = (detailed?: boolean): unknown => real.getPeerCertificate?.(detailed) ?? {};
    Object.assign(socket, { encrypted: true, authorized: 'authorized' in real && real.authorized, getPeerCertificate });
  }
  return Object.assign(socket, {
    remoteAddress: request.remote,
    remotePort,
    remoteFamily,
    localAddress,
    localPort,
    address: () => real.address?.() ?? {},
    setTimeout: unchanged,
    setNoDelay: unchanged,
    setKeepAlive: unchanged,
  });
}
