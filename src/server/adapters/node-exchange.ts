// One request of a node:http server. The connection is that server's, so the exchange stands in for it with our host.
import { Buffer } from 'node:buffer';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { type FieldList, findField, isNamed, joinFields } from '../../http/fields.ts';
import type { RequestHead } from '../../http/request-head.ts';
import { HttpVersion10, HttpVersion11 } from '../../http/version.ts';
import { wantsKeepAlive } from '../../http1/connection-fields.ts';
import { fieldLines } from '../../http1/writers.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { peerOf } from '../connection.ts';
import type { Chunk, ResponseHead } from '../exchange.ts';
import { Http1Connection } from '../http1/connection.ts';
import { asByteString, checkHead } from '../node-streams/heads.ts';
import { type Carrier, StreamExchange } from '../node-streams/stream-exchange.ts';

const NODE_HTTP: Carrier = {
  name: 'a request listener',
  highestStatus: 999,
  upgradeAdvice: "add server.on('upgrade', listener.upgrade)",
};
const NOTHING = Buffer.alloc(0);
const queuedBySocket = new WeakMap<Duplex, Set<() => void>>();

export function serveNodeRequest(request: IncomingMessage, response: ServerResponse, host: ConnectionHost): void {
  if (request.socket.destroyed) return;
  const { method = 'GET', url: target = '/', rawHeaders: fields } = request;
  const isHttp11 = request.httpVersion !== '1.0';
  const version = isHttp11 ? HttpVersion11 : HttpVersion10;
  const keepAlive = wantsKeepAlive(joinFields(fields, 'connection'), isHttp11);
  const { head, fault } = checkHead({ method, target, version, fields, keepAlive }, host.limits);
  const exchange = new NodeExchange(head, request, response, host);
  host.connectionOpened(exchange);
  exchange.start(fault);
}

class NodeExchange extends StreamExchange implements ServerConnection {
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  #isShuttingDown = false;

  constructor(head: RequestHead, request: IncomingMessage, response: ServerResponse, host: ConnectionHost) {
    super(head, peerOf(request.socket), host, response);
    this.#request = request;
    this.#response = response;
    const onClose = (): void => this.closed();
    response.on('close', onClose).on('error', onClose);
    // A pipelined response that is waiting for its turn is not told when the connection closes.
    if (response.socket === null) {
      const queued = queuedOn(request.socket).add(onClose);
      response.once('close', () => queued.delete(onClose));
    }
    if (head.contentLength || findField(head.fields, 'transfer-encoding') !== undefined) this.#openBody();
  }

  protected get carrier(): Carrier {
    return NODE_HTTP;
  }

  /** node:http has sent the 100 by itself. */
  override get awaitsContinue(): boolean {
    return false;
  }

  shutdown(): void {
    this.#isShuttingDown = true;
  }

  protected override closed(reason?: Error): void {
    super.closed(reason);
    this.host.connectionClosed(this);
  }

  protected sendHead(head: ResponseHead, body: 'none' | 'whole' | 'streamed'): void {
    const response = this.#response;
    // Someone else has answered, such as a timeout of the host framework's.
    if (response.headersSent) {
      this.closed();
      return;
    }
    setFields(response, head.fields);
    if (head.close || this.#isShuttingDown) response.setHeader('Connection', 'close');
    // Last: node:http garbles a Content-Disposition beyond ASCII that follows it.
    if (head.contentLength !== undefined) response.setHeader('Content-Length', head.contentLength);
    response.writeHead(head.status, asByteString(head.reason));
    if (body !== 'streamed') return;
    if (this.sendsBody) response.write(NOTHING);
    else response.flushHeaders();
  }

  /** Always as bytes: node:http would send the head along with a string, and encode its bytes a second time. */
  protected override endOutput(last: Chunk | undefined): void {
    super.endOutput(typeof last === 'string' ? Buffer.from(last) : last);
  }

  protected breakOff(): void {
    const { socket } = this.#request;
    // Closing is how a body without framing ends well, so only a reset shows that it failed.
    if (this.head.version === HttpVersion10 && !this.peer.secure && this.peer.address) socket.resetAndDestroy();
    this.#response.destroy();
  }

  protected stopReceiving(): void {
    this.#request.socket.destroy();
  }

  #openBody(): void {
    const request = this.#request;
    if (request.readableDidRead || request.readableEnded) {
      this.refuseSpentBody();
      return;
    }
    request.on('end', () => {
      this.trailers = request.rawTrailers;
    });
    this.receiveBody(request, () => false);
    request.resume();
  }
}

/** Ours replace what the host has set under the same name, cookies aside. */
function setFields(response: ServerResponse, fields: FieldList): void {
  for (const name of response.getHeaderNames()) {
    if (name !== 'set-cookie' && findField(fields, name) !== undefined) response.removeHeader(name);
  }
  for (let index = 0; index < fields.length; index += 2) {
    // node:http throws if it sees Trailer on a response that is not chunked, and we send no trailers.
    if (!isNamed(fields[index], 'trailer')) response.appendHeader(fields[index], asByteString(fields[index + 1]));
  }
}

/** One listener for each socket, however deep its pipeline. */
function queuedOn(socket: Duplex): Set<() => void> {
  let queued = queuedBySocket.get(socket);
  if (queued === undefined) {
    const created = new Set<() => void>();
    socket.once('close', () => {
      for (const onClose of created) onClose();
    });
    queuedBySocket.set(socket, created);
    queued = created;
  }
  return queued;
}

/**
 * node:http lets go of a connection that asks for an upgrade. The request is put back on it, and our own engine
 * serves it. It is marked as the last, because later ones would bypass whatever the host does before calling us.
 */
export function serveNodeUpgrade(request: IncomingMessage, socket: Duplex, rest: Buffer, host: ConnectionHost): void {
  if (socket.destroyed || socket.readableEnded) {
    socket.destroy();
    return;
  }
  const { method, url, httpVersion, rawHeaders } = request;
  const head = `${method} ${url} HTTP/${httpVersion}\r\n${fieldLines(rawHeaders)}Connection: close\r\n\r\n`;
  socket.allowHalfOpen = true;
  socket.unshift(Buffer.concat([Buffer.from(head, 'latin1'), rest]));
  new Http1Connection(socket, host);
  socket.resume();
}
