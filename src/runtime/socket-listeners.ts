// All sockets share these listeners and find their owner through a property: closures would cost each of them memory.
import type { Buffer } from 'node:buffer';
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

export interface SocketOwner {
  onSocketData(chunk: Buffer): void;
  onSocketEnd(): void;
  /** If the socket failed, the error is in its `errored`. */
  onSocketClosed(): void;
}

const OWNER = Symbol('owner');
type OwnedSocket = Duplex & { [OWNER]: SocketOwner };

/** A later call makes another owner take over. */
export function listenTo(socket: Duplex, owner: SocketOwner): void {
  const isNew = !(OWNER in socket);
  (socket as OwnedSocket)[OWNER] = owner;
  if (!isNew) return;
  socket.on('data', onData).on('end', onEnd).on('error', onError).on('close', onClose);
  if (socket instanceof Socket) socket.push = pushDirectly;
}

/**
 * After each read, a stream schedules a tick to ask for more, which a socket does not need. So while nothing is
 * buffered and nobody else listens, bytes skip the stream. Otherwise they take the usual way, to `onData`.
 */
function pushDirectly(this: OwnedSocket, chunk: Buffer | null): boolean {
  if (chunk === null || !this.readableFlowing || this.readableLength > 0 || this.listenerCount('data') !== 1) {
    return Socket.prototype.push.call(this, chunk);
  }
  this[OWNER].onSocketData(chunk);
  return true;
}

function onData(this: OwnedSocket, chunk: Buffer): void {
  this[OWNER].onSocketData(chunk);
}

function onEnd(this: OwnedSocket): void {
  this[OWNER].onSocketEnd();
}

function onError(): void {}

function onClose(this: OwnedSocket): void {
  this[OWNER].onSocketClosed();
}
