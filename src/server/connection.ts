import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Member } from '../collections/roster.ts';
import type { HttpProcessingError } from '../http/errors.ts';
import type { ConnectionCap } from './connection-cap.ts';
import type { Exchange, Peer } from './exchange.ts';
import type { ConnectionLimits } from './limits.ts';

/** A connection of any protocol, as its server sees it. */
export interface ServerConnection extends Member {
  /** Takes no new requests, and closes once those under way are answered. */
  shutdown(): void;
  /** Closes now, aborting what is under way with `reason`. */
  destroy(reason: Error): void;
}

/** A server, as its connections see it. No method throws. */
export interface ConnectionHost {
  readonly limits: ConnectionLimits;
  /** Absent without `maxConnections`. */
  readonly cap?: ConnectionCap;
  connectionOpened(connection: ServerConnection): void;
  connectionClosed(connection: ServerConnection): void;
  handleExchange(exchange: Exchange): void;
  /** The connection has answered bad input by itself. */
  requestRefused(fault: HttpProcessingError, peer: Peer): void;
  /** A fault of ours or of the listening socket, which no request can be told about. */
  reportInternalError(error: unknown): void;
}

/** In a shutdown, how long a request that is on its way gets to arrive, and a closing peer to read its answer. */
export const SHUTDOWN_GRACE_MS = 500;

/** The address is read now, because a socket that has closed no longer knows it. */
export function peerOf(socket: Duplex): Peer {
  return { secure: 'encrypted' in socket, address: (socket as Socket).remoteAddress, socket };
}
