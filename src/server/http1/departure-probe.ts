// A FIN does not say whether the peer has left or has only finished sending; only writing to it does. So while a
// response is awaited after a FIN, a few bytes that it would hold anyway are sent ahead, one at a time. A peer that
// has left answers one with a reset, which fails the next.
import { Deadline } from '../../runtime/deadline.ts';

/** As many as "HTTP/1.1 " has bytes, and spread so that a far peer's reset arrives between two of them. */
const DELAYS_MS = [4, 8, 16, 32, 64, 128, 256, 512, 1024];
const LONG_WAIT_MS = 32;

export function startDepartureProbe(sendAhead: (hasWaitedLong: boolean) => void): Deadline {
  let turn = 0;
  // It holds the process because a socket that is neither read nor written does not.
  const deadline = new Deadline(() => {
    sendAhead(DELAYS_MS[turn] >= LONG_WAIT_MS);
    if (++turn < DELAYS_MS.length) deadline.start(DELAYS_MS[turn]);
  }, true);
  deadline.start(DELAYS_MS[turn]);
  return deadline;
}
