// Timeouts do not keep the process running, so that an unread response cannot. But a caller who waits for a slot,
// a resolver or a middleware may have no socket that does, and the process would then end under its feet.
import { clearInterval, setInterval } from './timers.ts';

let waits = 0;
let timer: NodeJS.Timeout | undefined;

/** Keeps the process running until `endWait` has been called as often. */
export function beginWait(): void {
  if (waits++ === 0) timer = setInterval(() => {}, 2 ** 30);
}

export function endWait(): void {
  if (--waits === 0) clearInterval(timer);
}
