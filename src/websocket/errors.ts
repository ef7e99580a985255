import { AiowireError } from '../errors/errors.ts';
import { WSCloseCode } from './close-codes.ts';
import type { WSMessage } from './message.ts';

/** The peer broke a rule or a limit, or the connection failed. */
export class WebSocketError extends AiowireError {
  /** The close code that stands for this failure. */
  readonly closeCode: number;

  constructor(code: string, message: string, closeCode: number, options?: ErrorOptions) {
    super(code, message, options);
    this.closeCode = closeCode;
  }
}

/** The WebSocket is closed or closing. If it failed, `cause` says how. */
export class WebSocketClosedError extends AiowireError {
  constructor(options?: ErrorOptions) {
    super('ERR_WS_CLOSED', 'The WebSocket is closed', options);
  }
}

/** No message came in time. The connection stays open. */
export class WebSocketTimeoutError extends AiowireError {
  constructor(timeoutMs: number, option: string) {
    super('ERR_WS_RECEIVE_TIMEOUT', `No WebSocket message came within ${timeoutMs} ms (${option})`);
  }
}

/** `receiveStr`, `receiveBytes` or `receiveJson` met a message of another type. */
export class WSMessageTypeError extends TypeError {
  override readonly name: string = 'WSMessageTypeError';
  readonly code: string = 'ERR_WS_MESSAGE_TYPE';
  // Private, so that logging the error does not print what the peer sent.
  readonly #received: WSMessage;

  constructor(message: string, received: WSMessage, options?: ErrorOptions) {
    super(message, options);
    this.#received = received;
  }

  /** The message that came instead. */
  get received(): WSMessage {
    return this.#received;
  }
}

/** A failure that ends the connection without a closing handshake. @internal */
export function abnormalClosure(code: string, message: string, cause?: unknown): WebSocketError {
  return new WebSocketError(code, message, WSCloseCode.ABNORMAL_CLOSURE, cause ? { cause } : undefined);
}
