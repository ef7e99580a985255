import { Buffer } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { fieldLines } from '../../http1/writers.ts';
import type { ConnectionHost } from '../connection.ts';
import { Http1Connection } from '../http1/connection.ts';

/**
 * node:http lets go of a connection that asks for an upgrade. The request is put back on it, and our own engine
 * serves it. It is marked as the last, because later ones would bypass whatever the host does before calling us.
 */
export function serveNodeUpgrade(request: IncomingMessage, socket: Duplex, rest: Buffer, host: ConnectionHost): void {
  if (socket.destroyed || socket.readableEnded) {
    socket.destroy();
    return;
  }
  const { method, url, httpVersion, rawHeaders } = request;
  const head = `${method} ${url} HTTP/${httpVersion}\r\n${fieldLines(rawHeaders)}Connection: close\r\n\r\n`;
  socket.allowHalfOpen = true;
  socket.unshift(Buffer.concat([Buffer.from(head, 'latin1'), rest]));
  new Http1Connection(socket, host);
  socket.resume();
}
