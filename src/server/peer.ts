import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Peer } from './exchange.ts';

/** The address is read now, because a socket that has closed no longer knows it. */
export function peerOf(socket: Duplex): Peer {
  return { secure: 'encrypted' in socket, address: (socket as Socket).remoteAddress, socket };
}
