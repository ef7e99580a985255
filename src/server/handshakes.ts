import type { Socket } from 'node:net';
import type { Server } from 'node:tls';
import { Deadline } from '../runtime/deadline.ts';
import type { ConnectionHost, ServerConnection } from './connection.ts';
import { SHUTDOWN_GRACE_MS } from './connection.ts';
import type { ConnectionCap } from './connection-cap.ts';

/** A TLS server's connections that are still in their handshake, and so are known to nobody else. */
export class Handshakes implements ServerConnection {
  readonly #host: ConnectionHost;
  /** Every raw socket: Node does not tell which of them a secure one stands on. */
  readonly #rawSockets = new Set<Socket>();
  readonly #grace = new Deadline(() => this.destroy());
  #unfinished = 0;
  #isCounted = false;

  constructor(server: Server, host: ConnectionHost) {
    this.#host = host;
    server.on('connection', (socket: Socket) => {
      this.#unfinished++;
      this.#rawSockets.add(socket);
      socket.once('close', () => this.#rawSockets.delete(socket));
    });
    server.on('secureConnection', () => this.#oneEnded());
    server.on('tlsClientError', (_error, socket) => {
      socket.destroy();
      this.#oneEnded();
    });
  }

  /** Counts as one of the host's connections for a moment, so that a shutdown does not cut off peers just accepted. */
  allowToFinish(): void {
    if (this.#unfinished <= 0 || this.#isCounted) return;
    this.#isCounted = true;
    this.#grace.start(SHUTDOWN_GRACE_MS);
    this.#host.connectionOpened(this);
  }

  dropAll(): void {
    for (const socket of this.#rawSockets) socket.destroy();
  }

  shutdown(): void {}

  destroy(): void {
    this.#grace.cancel();
    this.#host.connectionClosed(this);
  }

  #oneEnded(): void {
    if (--this.#unfinished === 0) this.destroy();
  }
}

/** Counts a TLS server's sockets, and takes each for idle until its handshake has ended. */
export function capHandshakes(server: Server, cap: ConnectionCap): void {
  // Only their addresses show which raw socket a secure one stands on.
  const nameOf = (socket: Socket): string => `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
  const endings = new Map<string, () => void>();
  server.on('connection', (socket: Socket) => {
    if (!cap.admit(socket) || socket.remotePort === undefined) return;
    const name = nameOf(socket);
    const end = (): void => {
      cap.mark(handshake, false);
      if (endings.get(name) === end) endings.delete(name);
    };
    const handshake = {
      shed(): boolean {
        end();
        socket.destroy();
        return true;
      },
    };
    endings.set(name, end);
    cap.mark(handshake, true);
    socket.once('close', end);
  });
  server.on('secureConnection', (socket) => endings.get(nameOf(socket))?.());
}
