import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { currentRemoteAddress } from '../runtime/reset-watch.ts';
import type { Peer } from './exchange.ts';

/** The address is read now, because a socket that has closed no longer knows it. */
export function peerOf(socket: Duplex): Peer {
  const tlsSocket = socket as TLSSocket;
  // Asking the socket itself would blind the watch for resets.
  const address = tlsSocket.alpnProtocol === 'h2' ? currentRemoteAddress(tlsSocket) : tlsSocket.remoteAddress;
  return { secure: 'encrypted' in socket, address, socket };
}
