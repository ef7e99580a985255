// When a write of node:http2's or of a TLS handshake is the first to meet a reset, the error is lost and no later write
// completes. node:http2 also stops reading, so no event follows. But a socket that was reset has no peer any more.
import { Socket } from 'node:net';
import { sharedContext } from './async-context.ts';
import { clearInterval, setImmediate, setInterval } from './timers.ts';

const SWEEP_MS = 250;
const PEER_PROPERTIES = ['remoteAddress', 'remotePort', 'remoteFamily'] as const;

/** Each socket's `bytesWritten` when it last had a peer. One that has not written since cannot be stuck. */
const watched = new Map<Socket, number>();
let timer: NodeJS.Timeout | undefined;

/**
 * A socket remembers its peer for good once anyone has asked, which would hide a reset. So a stand-in does the
 * remembering when we ask, and `answerForPeer` spares the socket the questions of others.
 */
function askAfresh(socket: Socket, name: (typeof PEER_PROPERTIES)[number]): unknown {
  const standIn = new Proxy({}, { get: (own, key) => Reflect.get(key in own ? own : socket, key) });
  try {
    return Reflect.get(Socket.prototype, name, standIn);
  } catch {
    // A getter that needs the socket itself.
    return socket[name];
  }
}

function answerForPeer(socket: Socket): void {
  for (const name of PEER_PROPERTIES) {
    Object.defineProperty(socket, name, { value: askAfresh(socket, name), configurable: true });
  }
}

export function wasReset(socket: Socket): boolean {
  return isOpenTcp(socket) && askAfresh(socket, 'remoteAddress') === undefined;
}

/** For a socket whose handshake has just ended, and whose later writes report their own errors. */
export function checkForReset(socket: Socket): void {
  if (!isOpenTcp(socket)) return;
  answerForPeer(socket);
  // By then the session tickets have been written.
  setImmediate(() => {
    if (wasReset(socket)) failAsReset(socket);
  });
}

/** From now on, fails `socket` if it has been reset and nobody has noticed. */
export function watchForReset(socket: Socket): void {
  if (!isOpenTcp(socket)) return;
  answerForPeer(socket);
  if (watched.size === 0) {
    timer = sharedContext.run(() => setInterval(sweep, SWEEP_MS).unref());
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
    if (wasReset(socket)) setImmediate(failUnlessReading, socket, socket.bytesRead);
    else watched.set(socket, bytesWritten);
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
