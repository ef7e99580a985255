import type { WebSocketConnection } from '../../websocket/connection.ts';
import { BaseWebSocket } from '../../websocket/endpoint.ts';
import type { ClientResponse } from '../response.ts';

/** The client's end of a WebSocket, from `session.wsConnect`. */
export class ClientWebSocketResponse extends BaseWebSocket {
  /** The server's answer to the handshake, for its `headers`, `cookies`, `url` and `history`. */
  readonly response: ClientResponse;

  /** @internal */
  constructor(connection: WebSocketConnection, response: ClientResponse) {
    super(connection);
    this.response = response;
  }
}
