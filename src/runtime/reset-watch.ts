// When a write of node:http2's or of a TLS handshake is the first to meet a reset, the error is lost and no later write
// completes. node:http2 also stops reading, so no event follows. But a socket that was reset has no peer any more.
import type { Socket } from 'node:net';

const SWEEP_MS = 250;

/** Each socket's `bytesWritten` when it last had a peer. One that has not written since cannot be stuck. */
const watched = new Map<Socket, number>();
let timer: NodeJS.Timeout | undefined;

/** A socket remembers its first `remoteAddress` for good. This lets a stand-in do the remembering. */
export function currentRemoteAddress(socket: Socket): string | undefined {
  const standIn = new Proxy({}, { get: (own, name) => Reflect.get(name in own ? own : socket, name) });
  try {
    return Reflect.get(socket, 'remoteAddress', standIn);
  } catch {
    // A getter that needs the socket itself.
    return socket.remoteAddress;
  }
}

/** For a socket whose handshake has just ended, and whose later writes report their own errors. */
export function checkForReset(socket: Socket): void {
  // By then the session tickets have been written.
  setImmediate(() => {
    if (isOpenTcp(socket) && socket.remoteAddress === undefined) failAsReset(socket);
  });
}

/** From now on, fails `socket` if it has been reset and nobody has noticed. */
export function watchForReset(socket: Socket): void {
  if (!isOpenTcp(socket)) return;
  if (watched.size === 0) {
    timer = setInterval(sweep, SWEEP_MS).unref();
    // A stuck socket does not keep the process running, though a request may wait on it.
    process.on('beforeExit', sweep);
  }
  watched.set(socket, -1);
  socket.once('close', () => {
    watched.delete(socket);
    if (watched.size > 0) return;
    clearInterval(timer);
    process.off('beforeExit', sweep);
  });
}

function sweep(): void {
  for (const [socket, checkedAt] of watched) {
    const { bytesWritten } = socket;
    if (bytesWritten === checkedAt || socket.destroyed) continue;
    if (currentRemoteAddress(socket) !== undefined) watched.set(socket, bytesWritten);
    else setImmediate(failUnlessReading, socket, socket.bytesRead);
  }
}

/** What came before the reset may still be on its way in. */
function failUnlessReading(socket: Socket, bytesRead: number): void {
  if (socket.bytesRead === bytesRead) failAsReset(socket);
}

function isOpenTcp(socket: Socket): boolean {
  return !socket.destroyed && socket.localPort !== undefined;
}

function failAsReset(socket: Socket): void {
  socket.destroy(Object.assign(new Error('write ECONNRESET'), { code: 'ECONNRESET' }));
}
