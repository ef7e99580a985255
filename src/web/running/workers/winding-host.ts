// Closing an idle HTTP/1.1 connection races with the peer's next request, which a proxy cannot always send again.
// So a worker that is being replaced first answers for a while with `Connection: close`: the busy connections then
// end by agreement, and only the quiet ones are left for the shutdown to close.
import type { HttpProcessingError } from '../../../http/errors.ts';
import { Deadline } from '../../../runtime/deadline.ts';
import type { ConnectionHost, ServerConnection } from '../../../server/connection.ts';
import type { ConnectionCap } from '../../../server/connection-cap.ts';
import type { Exchange, Peer } from '../../../server/exchange.ts';
import { Http1Exchange } from '../../../server/http1/exchange.ts';
import type { ConnectionLimits } from '../../../server/limits.ts';
import type { Server } from '../../serving/server.ts';

const WIND_DOWN_MS = 1000;

/** Stands between a worker's connections and its server. */
export class WindingHost implements ConnectionHost {
  readonly limits: ConnectionLimits;
  readonly cap: ConnectionCap | undefined;
  readonly #server: Server;
  #onWoundDown: (() => void) | undefined;

  constructor(server: Server) {
    this.limits = server.limits;
    this.cap = server.cap;
    this.#server = server;
  }

  /** Resolves when no connection is left, or the time is up. */
  windDown(): Promise<void> {
    return new Promise((resolve) => {
      const deadline = new Deadline(resolve, true);
      deadline.start(WIND_DOWN_MS);
      this.#onWoundDown = () => {
        deadline.cancel();
        resolve();
      };
      if (this.#server.connectionCount === 0) this.#onWoundDown();
    });
  }

  handleExchange(exchange: Exchange): void {
    if (this.#onWoundDown !== undefined && exchange instanceof Http1Exchange) exchange.keepAlive = false;
    this.#server.handleExchange(exchange);
  }

  connectionOpened(connection: ServerConnection): void {
    this.#server.connectionOpened(connection);
  }

  connectionClosed(connection: ServerConnection): void {
    this.#server.connectionClosed(connection);
    if (this.#server.connectionCount === 0) this.#onWoundDown?.();
  }

  requestRefused(fault: HttpProcessingError, peer: Peer): void {
    this.#server.requestRefused(fault, peer);
  }

  reportInternalError(error: unknown): void {
    this.#server.reportInternalError(error);
  }
}
