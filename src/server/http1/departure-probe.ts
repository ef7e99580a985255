// A FIN does not say whether the peer has left or has only finished sending; only writing to it does. So while a
// response is awaited after a FIN, one harmless byte is sent ahead. A peer that has left answers it with a reset,
// which the empty writes that follow bring to light as a socket error.
import type { Duplex } from 'node:stream';
import { Deadline } from '../../runtime/deadline.ts';

const FIRST_DELAY_MS = 4;
const LONG_WAIT_MS = 40;
const LONGEST_DELAY_MS = 1000;

export function startDepartureProbe(socket: Duplex, sendAhead: (hasWaitedLong: boolean) => boolean): Deadline {
  let delayMs = FIRST_DELAY_MS;
  // It holds the process because a socket that is neither read nor written does not.
  const deadline = new Deadline(() => {
    if (!socket.writable) return;
    if (socket.writableLength === 0) socket.write('');
    const hasSent = sendAhead(delayMs >= LONG_WAIT_MS);
    delayMs = hasSent ? FIRST_DELAY_MS : Math.min(Math.ceil(delayMs * 1.5), LONGEST_DELAY_MS);
    deadline.start(delayMs);
  }, true);
  deadline.start(delayMs);
  return deadline;
}
