// All sockets share these listeners and find their owner through a property: closures would cost each of them memory.
import type { Buffer } from 'node:buffer';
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
  if (isNew) socket.on('data', onData).on('end', onEnd).on('error', onError).on('close', onClose);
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
