// What an application can do with a WebSocket. Arguments are checked here; the connection trusts them.
import { Buffer } from 'node:buffer';
import { type JsonLoads, type JsonSerialize, type StandardSchema, serializeJson, validate } from '../body/json.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { isBytes } from '../errors/kinds.ts';
import { type Abortable, abortable } from '../runtime/cancellation.ts';
import { checkOptions } from '../runtime/options.ts';
import { isSendableCode } from './close-codes.ts';
import type { WebSocketConnection } from './connection.ts';
import type { WebSocketError } from './errors.ts';
import { isFinal, type WSMessage, WSMsgType, wrongType } from './message.ts';

export interface WSReceiveOptions extends Abortable {
  /** In place of `receiveTimeoutMs`. */
  timeoutMs?: number;
}

export interface WSReceiveJsonOptions extends WSReceiveOptions {
  /** Default `JSON.parse`. */
  loads?: JsonLoads;
}

/** An abort ends the wait for a slow peer; the message still goes. */
export interface WSSendOptions extends Abortable {
  /** `false` keeps this message out of compression, as a secret should be. */
  compress?: boolean;
}

export interface WSSendJsonOptions extends WSSendOptions {
  /** Default `JSON.stringify`. */
  dumps?: JsonSerialize;
}

/** An abort ends the wait; the closing goes on. */
export interface WSCloseOptions extends Abortable {
  /** Default 1000. */
  code?: number;
  /** The reason, at most 123 bytes. */
  message?: string;
}

/** Either end of a WebSocket, for code that serves both. */
export type WebSocketEndpoint = Pick<BaseWebSocket, keyof BaseWebSocket>;

const RECEIVE_KINDS = { signal: 'object', timeoutMs: 'amount' } as const;
const RECEIVE_JSON_KINDS = { ...RECEIVE_KINDS, loads: 'function', schema: 'other' } as const;
const SEND_KINDS = { signal: 'object', compress: 'boolean' } as const;
const SEND_JSON_KINDS = { ...SEND_KINDS, dumps: 'function' } as const;
const CLOSE_KINDS = { signal: 'object', code: 'amount', message: 'string' } as const;

const MAX_CONTROL_PAYLOAD = 125;
/** A loop that ignores `CLOSED` would never let the event loop run again, so after this many it gets an error. */
const MAX_READS_WHEN_CLOSED = 5;
const DONE = Promise.resolve();

export class BaseWebSocket implements AsyncIterable<WSMessage>, AsyncDisposable {
  readonly #connection: WebSocketConnection;
  #readsWhenClosed = 0;

  /** @internal */
  constructor(connection: WebSocketConnection) {
    this.#connection = connection;
  }

  /** Whether it is too late to send. Messages that came earlier can still be read. */
  get closed(): boolean {
    return !this.#connection.canSend;
  }

  /** The peer's code, or ours until it answers; after a failure, the failure's. 1005 if the peer gave none. */
  get closeCode(): number | undefined {
    return this.#connection.closeCode;
  }

  /** The text that came with `closeCode`. */
  get closeReason(): string | undefined {
    return this.#connection.closeReason;
  }

  /** The subprotocol that both ends agreed on. */
  get protocol(): string | undefined {
    return this.#connection.protocol;
  }

  /** Whether both ends agreed on permessage-deflate. */
  get compress(): boolean {
    return this.#connection.deflate !== undefined;
  }

  /** Why the connection failed, if it did. */
  exception(): WebSocketError | undefined {
    return this.#connection.failure;
  }

  /** Messages until the connection closes. Leaving the loop early leaves it open. */
  [Symbol.asyncIterator](): AsyncIterableIterator<WSMessage> {
    return new MessageIterator(this.#connection);
  }

  /** The next message of any type. One read may wait at a time; one that is aborted or times out loses nothing. */
  async receive(options: WSReceiveOptions = {}): Promise<WSMessage> {
    checkOptions('receive()', options, RECEIVE_KINDS);
    const { inbox, settings } = this.#connection;
    const { timeoutMs = settings.receiveTimeoutMs, signal } = options;
    const option = options.timeoutMs === undefined ? 'receiveTimeoutMs' : 'timeoutMs';
    const { value } = await inbox.read(timeoutMs, option, signal);
    if (value.type === WSMsgType.CLOSED && ++this.#readsWhenClosed > MAX_READS_WHEN_CLOSED) {
      throw this.#connection.closedError;
    }
    return value;
  }

  /** Rejects with `WSMessageTypeError` unless the next message is text. */
  async receiveStr(options?: WSReceiveOptions): Promise<string> {
    const message = await this.receive(options);
    if (message.type !== WSMsgType.TEXT) throw this.#unexpected(message, 'TEXT');
    return message.data;
  }

  /** Rejects with `WSMessageTypeError` unless the next message is binary. */
  async receiveBytes(options?: WSReceiveOptions): Promise<Buffer> {
    const message = await this.receive(options);
    if (message.type !== WSMsgType.BINARY) throw this.#unexpected(message, 'BINARY');
    return message.data;
  }

  /** Parses the next message. With a `schema`, the value is validated and has the schema's type. */
  receiveJson<T>(options: WSReceiveJsonOptions & { schema: StandardSchema<T> }): Promise<T>;
  receiveJson<T = unknown>(options?: WSReceiveJsonOptions): Promise<T>;
  async receiveJson(options: WSReceiveJsonOptions & { schema?: StandardSchema } = {}): Promise<unknown> {
    checkOptions('receiveJson()', options, RECEIVE_JSON_KINDS);
    const { loads, schema, ...waiting } = options;
    const message = await this.receive(waiting);
    if (message.type !== WSMsgType.TEXT && message.type !== WSMsgType.BINARY) throw this.#unexpected(message, 'JSON');
    const value = message.json({ loads });
    return schema === undefined ? value : validate(schema, value);
  }

  /** Resolves when there is room for more. Rejects with `WebSocketClosedError` once the connection is closing. */
  sendStr(data: string, options?: WSSendOptions): Promise<void> {
    if (typeof data !== 'string') return refuse(`sendStr() takes a string, not ${kindOf(data)}`);
    return this.#send(WSMsgType.TEXT, data, options);
  }

  /** Like `sendStr`. `data` may be changed once the result has resolved. */
  sendBytes(data: Uint8Array, options?: WSSendOptions): Promise<void> {
    if (!isBytes(data)) return refuse(`sendBytes() takes a Uint8Array, not ${kindOf(data)}`);
    return this.#send(WSMsgType.BINARY, data, options);
  }

  /** Sends `data` as a text message. */
  sendJson(data: unknown, options?: WSSendJsonOptions): Promise<void> {
    try {
      if (options !== undefined) checkOptions('sendJson()', options, SEND_JSON_KINDS);
      const json = serializeJson(data, options?.dumps);
      const text = typeof json === 'string' ? json : Buffer.from(json).toString();
      return this.sendStr(text, options && { signal: options.signal, compress: options.compress });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** `data` is at most 125 bytes. */
  ping(data: Uint8Array | string = '', options?: Abortable): Promise<void> {
    return this.#sendControl(WSMsgType.PING, data, options);
  }

  /** Needed only with `autoping: false`. */
  pong(data: Uint8Array | string = '', options?: Abortable): Promise<void> {
    return this.#sendControl(WSMsgType.PONG, data, options);
  }

  /**
   * Closes after the messages sent so far, and drops those not read yet. It may be called from anywhere, and again.
   * Resolves when the connection is gone, with whether this call began that.
   */
  async close(options: WSCloseOptions = {}): Promise<boolean> {
    checkOptions('close()', options, CLOSE_KINDS);
    const { code, message, signal } = options;
    if (code !== undefined && !isSendableCode(code)) {
      throw new ArgumentError(`${code} cannot be sent as a close code: use 1000-1003, 1007-1014 or 3000-4999`);
    }
    if (Buffer.byteLength(message ?? '') > MAX_CONTROL_PAYLOAD - 2) {
      throw new ArgumentError(`The message of close() may have at most ${MAX_CONTROL_PAYLOAD - 2} bytes`);
    }
    const connection = this.#connection;
    const wasOpen = connection.canSend;
    connection.inbox.discard();
    connection.beginClose(code, message);
    await abortable(connection.whenClosed(), signal);
    return wasOpen;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  #sendControl(opcode: number, data: Uint8Array | string, options: Abortable | undefined): Promise<void> {
    if ((typeof data !== 'string' && !isBytes(data)) || Buffer.byteLength(data) > MAX_CONTROL_PAYLOAD) {
      return refuse(`A ping or a pong takes a string or a Uint8Array of at most ${MAX_CONTROL_PAYLOAD} bytes`);
    }
    return this.#send(opcode, data, options);
  }

  #send(opcode: number, data: Uint8Array | string, options: WSSendOptions | undefined): Promise<void> {
    const connection = this.#connection;
    try {
      if (options !== undefined) checkOptions('a send', options, SEND_KINDS);
      options?.signal?.throwIfAborted();
    } catch (error) {
      return Promise.reject(error);
    }
    const waiting = connection.canSend
      ? connection.writer.send(opcode, data, options?.compress !== false)
      : Promise.reject(connection.closedError);
    if (waiting === undefined) return DONE;
    const result = abortable(waiting, options?.signal);
    // A send that nobody awaits must not let a departing peer end the process with an unhandled rejection.
    result.catch(() => {});
    return result;
  }

  #unexpected(message: WSMessage, wanted: string): Error {
    const isOver = isFinal(message) || message.type === WSMsgType.ERROR;
    return wrongType(message, wanted, isOver ? this.#connection.closedError : undefined);
  }
}

class MessageIterator implements AsyncIterableIterator<WSMessage> {
  readonly #connection: WebSocketConnection;

  constructor(connection: WebSocketConnection) {
    this.#connection = connection;
  }

  next(): Promise<IteratorResult<WSMessage>> {
    const { inbox, settings } = this.#connection;
    return inbox.read(settings.receiveTimeoutMs, 'receiveTimeoutMs') as Promise<IteratorResult<WSMessage>>;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}

function refuse(message: string): Promise<never> {
  return Promise.reject(new ArgumentError(message));
}
