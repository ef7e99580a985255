import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import { onAbort } from '../../runtime/cancellation.ts';
import { ClientConnectionResetError, ClientOSError } from '../errors/connection-errors.ts';

export function isReset(error: NodeJS.ErrnoException): boolean {
  return error.code === 'ECONNRESET' || error.code === 'EPIPE' || error.code === 'ECONNABORTED';
}

/** OpenSSL's messages run to several lines of file names; its `reason` is the part for people. */
export function reasonOf(error: Error & { library?: string; reason?: string }): string {
  return (error.library === undefined ? undefined : error.reason) ?? error.message;
}

/** The error for an open connection that failed. */
export function connectionFailure(origin: string, cause: Error): ClientOSError {
  return isReset(cause)
    ? new ClientConnectionResetError(`The connection to ${origin} was reset`, { cause })
    : new ClientOSError('ERR_CONNECTION_FAILED', `The connection to ${origin} failed: ${reasonOf(cause)}`, { cause });
}

/**
 * A server that refuses an upload answers and closes, which makes the next write fail. Node would then destroy the
 * socket with the answer unread. This leaves such a write pending: the reading side gets the answer, then the end.
 * Only one call hears of a reset, so `onRefused` gets what the reading side will miss.
 */
export function outliveRefusedWrites(socket: Duplex, onRefused: (error: Error) => void): void {
  type Done = (error?: Error | null) => void;
  const unlessReset = (done: Done): Done => {
    return (error) => {
      if (!error || !isReset(error) || socket.destroyed) done(error);
      else onRefused(error);
    };
  };
  const { _write: write, _writev: writeMany } = socket;
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, unlessReset(done));
  if (writeMany) socket._writev = (chunks, done) => writeMany.call(socket, chunks, unlessReset(done));
}

/**
 * Waits for a step of opening a socket. An error or a close rejects with what `explain` makes of it, and an abort
 * with its reason; the socket is then destroyed.
 */
export function waitForEvent(
  socket: EventEmitter & { destroy(): unknown },
  event: string,
  signal: AbortSignal,
  explain: (cause: Error) => Error,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const succeed = (): void => {
      stopWaiting();
      resolve();
    };
    const fail = (reason: unknown): void => {
      stopWaiting();
      socket.destroy();
      reject(reason);
    };
    const onError = (cause: Error): void => fail(explain(cause));
    const onClose = (): void =>
      onError(Object.assign(new Error('the peer closed the connection'), { code: 'ECONNRESET' }));
    const stopListening = onAbort(signal, fail);
    const stopWaiting = (): void => {
      stopListening();
      socket.off(event, succeed).off('error', onError).off('close', onClose);
    };
    // The last listener stays, so that an error between two steps cannot end the process.
    socket.on(event, succeed).on('error', onError).on('close', onClose).on('error', ignore);
    if (signal.aborted) fail(signal.reason);
  });
}

function ignore(): void {}
