// Races a host's addresses (RFC 8305). Node's `autoSelectFamily` gives an attempt up when it starts the next; here
// every attempt runs until one of them wins.
import { isIP, type Socket } from 'node:net';
import { toError } from '../../errors/errors.ts';
import { onAbort } from '../../runtime/cancellation.ts';
import { clearTimeout, setTimeout } from '../../runtime/timers.ts';

/**
 * Resolves with the first socket to connect. The next address is tried when one fails, or after `delayMs`
 * unless that is 0. If all fail, it rejects with the one error or with an `AggregateError`.
 */
export function raceAddresses<S extends Socket>(
  addresses: readonly string[],
  delayMs: number,
  signal: AbortSignal,
  dial: (address: string) => S,
): Promise<{ socket: S; address: string }> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const untried = alternateFamilies(addresses);
    const running = new Set<S>();
    const failures: NodeJS.ErrnoException[] = [];
    let timer: NodeJS.Timeout | undefined;

    const stop = (): void => {
      clearTimeout(timer);
      stopListening();
      for (const socket of running) socket.destroy();
      running.clear();
    };
    const stopListening = onAbort(signal, (reason) => {
      stop();
      reject(reason);
    });
    const onFailure = (error: Error): void => {
      failures.push(error);
      if (untried.length > 0) tryNext();
      else if (running.size === 0) {
        stop();
        const all = new AggregateError(failures, failures.map(({ message }) => message).join('; '));
        reject(failures.length === 1 ? error : Object.assign(all, { code: failures[0].code }));
      }
    };
    const watch = (socket: S, address: string): void => {
      running.add(socket);
      socket.on('error', (error) => {
        if (running.delete(socket)) onFailure(error);
      });
      socket.once('connect', () => {
        running.delete(socket);
        stop();
        resolve({ socket, address });
      });
    };
    const tryNext = (): void => {
      clearTimeout(timer);
      const address = untried.shift() as string;
      if (untried.length > 0 && delayMs > 0) timer = setTimeout(tryNext, delayMs);
      try {
        watch(dial(address), address);
      } catch (error) {
        onFailure(toError(error));
      }
    };
    tryNext();
  });
}

function alternateFamilies(addresses: readonly string[]): string[] {
  const preferred = addresses.filter((address) => isIP(address) === isIP(addresses[0]));
  const others = addresses.filter((address) => isIP(address) !== isIP(addresses[0]));
  return [
    ...preferred.flatMap((address, index) => [address, ...others.slice(index, index + 1)]),
    ...others.slice(preferred.length),
  ];
}
