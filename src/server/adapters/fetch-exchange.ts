// One call of a fetch-style host: a global Request in, a global Response out.
import { Buffer } from 'node:buffer';
import { Readable } from 'node:stream';
import type { RequestHead } from '../../http/request-head.ts';
import { HttpVersion11 } from '../../http/version.ts';
import { onAbort } from '../../runtime/cancellation.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { peerGone } from '../errors.ts';
import type { Chunk, Peer, ResponseHead } from '../exchange.ts';
import { asByteString, CONNECTION_FIELDS, checkHead } from '../node-streams/heads.ts';
import { type Carrier, StreamExchange } from '../node-streams/stream-exchange.ts';
import { ResponsePipe } from './response-pipe.ts';

const FETCH: Carrier = { name: 'a fetch handler', highestStatus: 599, upgradeAdvice: 'use runApp or toNodeListener' };

/** Resolves with the response's head. Like `fetch`, it rejects if the exchange is aborted before that. */
export function serveFetchRequest(
  request: Request,
  remote: string | undefined,
  host: ConnectionHost,
): Promise<Response> {
  request.signal.throwIfAborted();
  const url = new URL(request.url);
  const fields = ['host', url.host];
  for (const [name, value] of request.headers) if (name !== 'host') fields.push(name, value);
  const target = url.pathname + url.search;
  const reported = { method: request.method, target, version: HttpVersion11, fields, keepAlive: true };
  const { head, fault } = checkHead(reported, host.limits);
  const peer = { secure: url.protocol === 'https:', address: remote, socket: undefined };
  const exchange = new FetchExchange(head, peer, host, request, new ResponsePipe());
  host.connectionOpened(exchange);
  exchange.start(fault);
  return exchange.response;
}

class FetchExchange extends StreamExchange implements ServerConnection {
  readonly response: Promise<Response>;
  /** Kept, because a Request's signal stops following the host's once the Request is collected. */
  readonly #request: Request;
  readonly #pipe: ResponsePipe;
  readonly #stopWatching: () => void;
  #resolve!: (response: Response) => void;
  #reject!: (reason: unknown) => void;
  #input: Readable | undefined;
  #wholeHead: ResponseInit | undefined;

  constructor(head: RequestHead, peer: Peer, host: ConnectionHost, request: Request, pipe: ResponsePipe) {
    super(head, peer, host, pipe);
    this.#request = request;
    this.#pipe = pipe;
    this.response = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    pipe.on('close', () => this.closed());
    this.#stopWatching = onAbort(request.signal, (reason) => this.destroy(peerGone(reason)));
    if (request.body === null || head.contentLength === 0) return;
    if (request.bodyUsed || request.body.locked) this.refuseSpentBody();
    else {
      this.#input = Readable.fromWeb(request.body).on('error', (error) => this.destroy(peerGone(error)));
      this.receiveBody(this.#input, () => false);
    }
  }

  protected get carrier(): Carrier {
    return FETCH;
  }

  /** The 100 is the host's to send. */
  override get awaitsContinue(): boolean {
    return false;
  }

  shutdown(): void {}

  protected override closed(reason?: Error): void {
    super.closed(reason);
    this.#stopWatching();
    this.#input?.pause();
    this.host.connectionClosed(this);
  }

  protected sendHead(head: ResponseHead, body: 'none' | 'whole' | 'streamed'): void {
    const headers = new Headers();
    for (let index = 0; index < head.fields.length; index += 2) {
      const name = head.fields[index];
      if (!CONNECTION_FIELDS.has(name.toLowerCase())) headers.append(name, asByteString(head.fields[index + 1]));
    }
    if (head.contentLength !== undefined) headers.set('content-length', String(head.contentLength));
    const init = { status: head.status, statusText: asByteString(head.reason), headers };
    if (body === 'whole') this.#wholeHead = init;
    else this.#resolve(new Response(body === 'none' || !this.sendsBody ? null : this.#pipe.openReadable(), init));
  }

  protected override endOutput(last: Chunk | undefined): void {
    // As bytes, since a string would bring a Content-Type of its own.
    if (last !== undefined)
      this.#resolve(new Response(typeof last === 'string' ? Buffer.from(last) : last, this.#wholeHead));
    super.endOutput(undefined);
  }

  /** The rest is left to the host: some close the connection when a body is cancelled, and the response with it. */
  protected override discardBody(): void {
    this.abandonBody();
    this.intake?.stop();
    this.#input?.pause();
  }

  protected breakOff(reason: Error): void {
    const { signal } = this.#request;
    this.#reject(signal.aborted ? signal.reason : reason);
    this.#pipe.destroy(reason);
  }

  protected stopReceiving(): void {}
}
