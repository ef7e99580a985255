// A server's open WebSockets share one farewell: a pair of closures for each would be a tenth of an idle one's memory.
import { WSCloseCode } from '../../websocket/close-codes.ts';
import type { WebSocketConnection } from '../../websocket/connection.ts';
import type { RequestHost } from '../request/context.ts';

const openByServer = new WeakMap<RequestHost, Set<WebSocketConnection>>();

/** Has a shutdown of `server` close `connection` with 1001, if it is still open. */
export function closeAtShutdown(server: RequestHost, connection: WebSocketConnection): void {
  connection.enrolIn(openByServer.get(server) ?? startRoll(server));
}

function startRoll(server: RequestHost): Set<WebSocketConnection> {
  const open = new Set<WebSocketConnection>();
  openByServer.set(server, open);
  server.onGoingAway(() => {
    // A handshake that ends after this starts a new roll, whose farewell comes at once.
    openByServer.delete(server);
    for (const connection of open) connection.beginClose(WSCloseCode.GOING_AWAY);
  });
  return open;
}
