import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { currentRemoteAddress } from '../runtime/reset-watch.ts';
import type { Peer } from './exchange.ts';

/** The address is read now, because a socket that has closed no longer knows it. */
export function peerOf(socket: Duplex): Peer {
  const secure = 'encrypted' in socket;
  const tcpSocket = socket as Socket;
  // Asking a TLS socket itself would blind the checks for a reset.
  return { secure, address: secure ? currentRemoteAddress(tcpSocket) : tcpSocket.remoteAddress, socket };
}
