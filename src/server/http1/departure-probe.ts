// A FIN does not say whether the peer has left or has only finished sending; only writing to it does. So while a
// response is awaited after a FIN, a few bytes that it would hold anyway are sent ahead, one at a time. A peer that
// has left answers one with a reset, which fails the next.
//
// In a stream no byte is safe to send ahead: zeros before a chunk's size would read as its end if it then failed.
// But a peer that half-closes does so with its request. One that ends after it has seen the stream begin is taken
// to have left, unless the stream soon writes something that settles the question.
import { Deadline } from '../../runtime/deadline.ts';

/** As many as "HTTP/1.1 " has bytes, and spread so that a far peer's reset arrives between two of them. */
const DELAYS_MS = [4, 8, 16, 32, 64, 128, 256, 512, 1024];
/** The delay with which a second has passed. */
const LONG_WAIT_MS = 512;

export function startDepartureProbe(probe: (hasWaitedLong: boolean) => void): Deadline {
  let turn = 0;
  // It holds the process because a socket that is neither read nor written does not.
  const deadline = new Deadline(() => {
    const hasWaitedLong = DELAYS_MS[turn] >= LONG_WAIT_MS;
    if (++turn < DELAYS_MS.length) deadline.start(DELAYS_MS[turn]);
    probe(hasWaitedLong);
  }, true);
  deadline.start(DELAYS_MS[turn]);
  return deadline;
}
