// When a write of node:http2's over TLS is the first to meet a reset, the write never completes, the session stops
// reading until it does, and no event follows. The system does know: a socket that was reset has no peer any more.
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

/** Fails `socket` with ECONNRESET if it has been reset and nobody has noticed. */
export function watchForReset(socket: Socket): void {
  if (socket.destroyed || currentRemoteAddress(socket) === undefined) return;
  if (watched.size === 0) {
    timer = setInterval(sweep, SWEEP_MS).unref();
    // A stuck socket does not keep the process running, though a request may wait on it.
    process.on('beforeExit', sweep);
  }
  watched.set(socket, 0);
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
  if (socket.bytesRead !== bytesRead) return;
  socket.destroy(Object.assign(new Error('write ECONNRESET'), { code: 'ECONNRESET' }));
}
