import type { Buffer } from 'node:buffer';
import type { StandardSchema } from '../../body/json.ts';
import { UsageError } from '../../errors/errors.ts';
import type { HeadersInit } from '../../http/fields.ts';
import { type Origins, originTest } from '../../http/origins.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { isCausedBy } from '../../runtime/job.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { ResponseHead } from '../../server/exchange.ts';
import { WSCloseCode } from '../../websocket/close-codes.ts';
import { WebSocketConnection } from '../../websocket/connection.ts';
import {
  BaseWebSocket,
  type WebSocketEndpoint,
  type WSCloseOptions,
  type WSReceiveJsonOptions,
  type WSReceiveOptions,
  type WSSendJsonOptions,
  type WSSendOptions,
} from '../../websocket/endpoint.ts';
import type { WebSocketError } from '../../websocket/errors.ts';
import { Deflate } from '../../websocket/framing.ts';
import { acceptValue, chooseProtocol } from '../../websocket/handshake.ts';
import type { WSMessage } from '../../websocket/message.ts';
import {
  DEFAULT_SETTINGS,
  resolveSettings,
  type Settings,
  WEBSOCKET_KINDS,
  type WebSocketOptions,
} from '../../websocket/options.ts';
import type { Request } from '../request/request.ts';
import { StreamResponse } from '../response/stream-response.ts';
import { closeAtShutdown } from './open-websockets.ts';
import { refusalOf } from './websocket-request.ts';

export interface WebSocketResponseOptions extends WebSocketOptions {
  /** Which pages may connect besides those with this server's host name. By default none. */
  origins?: Origins;
  /** For the handshake's response. */
  headers?: HeadersInit;
}

/** What `prepare` would make of a request. */
export interface WebSocketReady {
  readonly ok: boolean;
  readonly protocol: string | undefined;
}

const KINDS: OptionKinds<WebSocketResponseOptions> = { ...WEBSOCKET_KINDS, origins: 'other', headers: 'object' };

/** The server's end of a WebSocket. It lasts as long as its handler: 1000 if that returns, 1011 if it throws. */
export class WebSocketResponse extends StreamResponse implements WebSocketEndpoint {
  readonly #settings: Settings;
  readonly #sendTimeoutMs: number | undefined;
  readonly #allowsOrigin: ((origin: string) => boolean) | undefined;
  #opening: Promise<void> | undefined;
  /** Kept only for the access log, since a connection may last for days. */
  #loggedHead: ResponseHead | undefined;
  #connection: WebSocketConnection | undefined;
  #endpoint: BaseWebSocket | undefined;

  constructor(options?: WebSocketResponseOptions) {
    if (options !== undefined) checkOptions('WebSocketResponse', options, KINDS);
    super({ status: 101, headers: options?.headers });
    this.#settings = options === undefined ? DEFAULT_SETTINGS : resolveSettings(options);
    this.#sendTimeoutMs = options?.sendTimeoutMs;
    this.#allowsOrigin = options?.origins === undefined ? undefined : originTest(options.origins);
  }

  get closed(): boolean {
    return this.#endpoint?.closed ?? false;
  }

  get closeCode(): number | undefined {
    return this.#endpoint?.closeCode;
  }

  get closeReason(): string | undefined {
    return this.#endpoint?.closeReason;
  }

  get protocol(): string | undefined {
    return this.#endpoint?.protocol;
  }

  get compress(): boolean {
    return this.#endpoint?.compress ?? false;
  }

  /** @internal */
  override get sentHead(): ResponseHead | undefined {
    return this.#loggedHead;
  }

  exception(): WebSocketError | undefined {
    return this.#endpoint?.exception();
  }

  /** For a route that serves both a page and its WebSocket: look at the result's `ok`. */
  canPrepare(request: Request<unknown>): WebSocketReady {
    const ok = refusalOf(request as Request, this.#allowsOrigin) === undefined;
    return { ok, protocol: ok ? this.#chooseProtocol(request) : undefined };
  }

  /** Completes the handshake, or throws the 400, 403 or 426 that refuses it. A second call does nothing. */
  override async prepare(request: Request<unknown>): Promise<void> {
    this.bind(request as Request);
    this.#opening ??= this.#upgrade(request as Request);
    await this.#opening;
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<WSMessage> {
    if (this.#endpoint === undefined) throw notPrepared();
    return this.#endpoint[Symbol.asyncIterator]();
  }

  receive(options?: WSReceiveOptions): Promise<WSMessage> {
    return this.#endpoint?.receive(options) ?? tooEarly();
  }

  receiveStr(options?: WSReceiveOptions): Promise<string> {
    return this.#endpoint?.receiveStr(options) ?? tooEarly();
  }

  receiveBytes(options?: WSReceiveOptions): Promise<Buffer> {
    return this.#endpoint?.receiveBytes(options) ?? tooEarly();
  }

  receiveJson<T>(options: WSReceiveJsonOptions & { schema: StandardSchema<T> }): Promise<T>;
  receiveJson<T = unknown>(options?: WSReceiveJsonOptions): Promise<T>;
  receiveJson(options?: WSReceiveJsonOptions): Promise<unknown> {
    return this.#endpoint?.receiveJson(options) ?? tooEarly();
  }

  sendStr(data: string, options?: WSSendOptions): Promise<void> {
    return this.#endpoint?.sendStr(data, options) ?? tooEarly();
  }

  sendBytes(data: Uint8Array, options?: WSSendOptions): Promise<void> {
    return this.#endpoint?.sendBytes(data, options) ?? tooEarly();
  }

  sendJson(data: unknown, options?: WSSendJsonOptions): Promise<void> {
    return this.#endpoint?.sendJson(data, options) ?? tooEarly();
  }

  ping(data?: Uint8Array | string, options?: Abortable): Promise<void> {
    return this.#endpoint?.ping(data, options) ?? tooEarly();
  }

  pong(data?: Uint8Array | string, options?: Abortable): Promise<void> {
    return this.#endpoint?.pong(data, options) ?? tooEarly();
  }

  close(options?: WSCloseOptions): Promise<boolean> {
    return this.#endpoint?.close(options) ?? tooEarly();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#endpoint?.close();
  }

  /** Always rejects: a WebSocket carries messages, not a body. */
  override write(_chunk: Uint8Array | string): Promise<void> {
    return Promise.reject(new UsageError('A WebSocket has no body to write; use sendStr, sendBytes or sendJson'));
  }

  /** The same as `close()`. */
  override async writeEof(chunk?: Uint8Array | string): Promise<void> {
    await (chunk === undefined ? this.close() : this.write(chunk));
  }

  /** @internal */
  override async deliver(request: Request): Promise<void> {
    await this.prepare(request);
    await this.close();
  }

  /** @internal */
  override isDeparture(error: unknown): boolean {
    return this.#connection?.isEnding === true && isCausedBy(error, this.#connection.closedError);
  }

  /** @internal */
  override breakOff(error: unknown): void {
    if (this.#connection === undefined) super.breakOff(error);
    else this.#connection.beginClose(this.isDeparture(error) ? undefined : WSCloseCode.INTERNAL_ERROR);
  }

  #chooseProtocol(request: Request<unknown>): string | undefined {
    return chooseProtocol(request.fieldList('sec-websocket-protocol'), this.#settings.protocols);
  }

  async #upgrade(request: Request): Promise<void> {
    const refusal = refusalOf(request, this.#allowsOrigin);
    if (refusal !== undefined) throw refusal;
    const { context } = request;
    const settings = this.#settings;
    const protocol = this.#chooseProtocol(request);
    const offer = settings.compress ? request.fieldList('sec-websocket-extensions') : undefined;
    const deflate = offer === undefined ? undefined : Deflate.fromOffer(offer, settings.maxMsgSize);
    await this.runPrepareHooks(request);
    if (this.status !== 101) throw new UsageError(`A WebSocket opens with the status 101, not ${this.status}`);

    const own = this.finalHead(undefined);
    const accept = acceptValue(request.field('sec-websocket-key') as string);
    const fields = ['Upgrade', 'websocket', 'Connection', 'Upgrade', 'Sec-WebSocket-Accept', accept, ...own.fields];
    if (protocol !== undefined) fields.push('Sec-WebSocket-Protocol', protocol);
    if (deflate !== undefined) fields.push('Sec-WebSocket-Extensions', deflate.terms);
    const answer = { ...own, fields };
    if (context.exchange.countsBytes) this.#loggedHead = answer;
    const { socket, head } = await context.exchange.upgrade(answer);

    const sendTimeoutMs = this.#sendTimeoutMs ?? context.server.limits.sendTimeoutMs;
    const agreement = { isServer: true, settings, protocol, deflate, sendTimeoutMs };
    this.#connection = new WebSocketConnection(socket, head, agreement);
    this.#endpoint = new BaseWebSocket(this.#connection);
    closeAtShutdown(context.server, this.#connection);
  }
}

function notPrepared(): UsageError {
  return new UsageError('Call `await ws.prepare(request)` first');
}

function tooEarly(): Promise<never> {
  return Promise.reject(notPrepared());
}
