import type { EventEmitter } from 'node:events';
import { onAbort } from '../../runtime/cancellation.ts';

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
