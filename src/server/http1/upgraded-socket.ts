import type { Duplex } from 'node:stream';
import type { Place } from '../../collections/roster.ts';
import type { ConnectionHost, ServerConnection } from '../connection.ts';
import { peerGone } from '../errors.ts';
import type { Exchange } from '../exchange.ts';

/** All that a server keeps of a connection that now speaks another protocol: enough to wait for it, or to end it. */
export class UpgradedSocket implements ServerConnection {
  place?: Place;
  readonly #socket: Duplex;
  readonly #exchange: Exchange;
  readonly #host: ConnectionHost;

  constructor(socket: Duplex, exchange: Exchange, host: ConnectionHost) {
    this.#socket = socket;
    this.#exchange = exchange;
    this.#host = host;
    socket.on('close', this.#onClose.bind(this));
  }

  /** Saying goodbye is the new protocol's business. */
  shutdown(): void {}

  destroy(reason: Error): void {
    this.#socket.destroy();
    this.#exchange.abort(reason);
    this.#host.connectionClosed(this);
  }

  #onClose(): void {
    this.destroy(peerGone(this.#socket.errored));
  }
}
