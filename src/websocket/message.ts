import type { Buffer } from 'node:buffer';
import type { JsonLoads } from '../body/json.ts';
import { WSCloseCode } from './close-codes.ts';
import { WebSocketError, WSMessageTypeError } from './errors.ts';

/** The first six are the opcodes of RFC 6455. Fragments are joined, so no message has the type `CONTINUATION`. */
export const WSMsgType = Object.freeze({
  CONTINUATION: 0x0,
  TEXT: 0x1,
  BINARY: 0x2,
  CLOSE: 0x8,
  PING: 0x9,
  PONG: 0xa,
  /** This end began to close while a read was waiting. */
  CLOSING: 0x100,
  /** Nothing more will come. */
  CLOSED: 0x101,
  /** The connection failed, and `data` says why. */
  ERROR: 0x102,
});
export type WSMsgType = (typeof WSMsgType)[keyof typeof WSMsgType];

interface MessageOf<Name extends keyof typeof WSMsgType, Data, Extra = undefined> {
  readonly type: (typeof WSMsgType)[Name];
  readonly data: Data;
  readonly extra: Extra;
  /** Parses a text or binary message. */
  json<T = unknown>(options?: { loads?: JsonLoads }): T;
}

/** Checking `type` narrows `data`. A `CLOSE` has the peer's code as `data` and its reason as `extra`. */
export type WSMessage =
  | MessageOf<'TEXT', string>
  | MessageOf<'BINARY', Buffer>
  | MessageOf<'PING', Buffer>
  | MessageOf<'PONG', Buffer>
  | MessageOf<'CLOSE', number, string>
  | MessageOf<'CLOSING', undefined>
  | MessageOf<'CLOSED', undefined>
  | MessageOf<'ERROR', WebSocketError>;

class Message {
  readonly type: WSMsgType;
  readonly data: unknown;
  readonly extra: string | undefined;

  constructor(type: WSMsgType, data: unknown, extra: string | undefined) {
    this.type = type;
    this.data = data;
    this.extra = extra;
  }

  json(options?: { loads?: JsonLoads }): unknown {
    if (this.type !== WSMsgType.TEXT && this.type !== WSMsgType.BINARY) throw wrongType(this as WSMessage, 'JSON');
    try {
      return (options?.loads ?? JSON.parse)(String(this.data));
    } catch (cause) {
      throw new WebSocketError('ERR_INVALID_JSON', 'The message is not valid JSON', WSCloseCode.INVALID_TEXT, {
        cause,
      });
    }
  }
}

/** @internal */
export function createMessage(type: WSMsgType, data?: WSMessage['data'], extra?: string): WSMessage {
  return new Message(type, data, extra) as WSMessage;
}

/** Whether `message` ends a `for await` loop. @internal */
export function isFinal({ type }: WSMessage): boolean {
  return type === WSMsgType.CLOSE || type === WSMsgType.CLOSING || type === WSMsgType.CLOSED;
}

/** @internal */
export function wrongType(received: WSMessage, wanted: string, cause?: Error): WSMessageTypeError {
  const name = Object.entries(WSMsgType).find(([, type]) => type === received.type)?.[0];
  return new WSMessageTypeError(`Expected ${wanted}, but the message is ${name}`, received, cause && { cause });
}
