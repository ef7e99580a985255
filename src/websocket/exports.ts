export { WSCloseCode } from './close-codes.ts';
export type {
  WebSocketEndpoint,
  WSCloseOptions,
  WSReceiveJsonOptions,
  WSReceiveOptions,
  WSSendJsonOptions,
  WSSendOptions,
} from './endpoint.ts';
export { WebSocketClosedError, WebSocketError, WebSocketTimeoutError, WSMessageTypeError } from './errors.ts';
export { type WSMessage, WSMsgType } from './message.ts';
export type { WebSocketOptions } from './options.ts';
