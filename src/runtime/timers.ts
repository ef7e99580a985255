// Node's own timers, which the rest of the source uses in place of the globals. Test runners swap those for fakes, and
// a write or a shared timer that waited on a fake would hang every later request, also after the test has ended.
import * as timers from 'node:timers';

export const { setTimeout, clearTimeout, setInterval, clearInterval, setImmediate } = timers;

const RESOLVED = Promise.resolve();

/** In place of `queueMicrotask` and `process.nextTick`, which Jest fakes too. */
export function soon(action: () => void): void {
  void RESOLVED.then(action);
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Calls `action` once the sockets have been read again, which the first immediate may come before. */
export function afterInput(action: () => void): void {
  setImmediate(() => setImmediate(action));
}
