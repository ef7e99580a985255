// Keeps a server within `maxConnections`. Sockets are counted as they are accepted, before any TLS handshake, and a
// newcomer takes the place of the connection that has gone longest without a request.
import type { Socket } from 'node:net';

export interface Sheddable {
  /** Closes at once, unless that would cut an answer short. Returns whether it did. */
  shed(): boolean;
}

export class ConnectionCap {
  readonly #limit: number;
  readonly #onFull: () => void;
  /** The longest idle first. */
  readonly #idle = new Set<Sheddable>();
  #count = 0;

  /** `onFull` is called for each peer that is turned away. */
  constructor(limit: number, onFull: () => void) {
    this.#limit = limit;
    this.#onFull = onFull;
  }

  /** Counts `socket` until it closes, or closes it if every place is busy. */
  admit(socket: Socket): boolean {
    if (this.#count >= this.#limit && !this.#makeRoom()) {
      socket.destroy();
      this.#onFull();
      return false;
    }
    this.#count++;
    socket.once('close', () => this.#count--);
    return true;
  }

  /** A connection that is idle already keeps its place in the order. One that closes must say that it is not idle. */
  mark(connection: Sheddable, isIdle: boolean): void {
    if (isIdle) this.#idle.add(connection);
    else this.#idle.delete(connection);
  }

  #makeRoom(): boolean {
    for (const connection of this.#idle) if (connection.shed()) return true;
    return false;
  }
}
