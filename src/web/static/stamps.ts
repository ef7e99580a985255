// What a file's status says about whether its content has changed.
import type { Stats } from 'node:fs';

/** Within one tick of the coarsest file system's clock, a file can change again and keep its stamp. */
const CLOCK_TICK_MS = 2000;

/** Whether any later change will show. */
export function isSettled(stats: Stats): boolean {
  return Math.abs(Date.now() - stats.ctimeMs) >= CLOCK_TICK_MS;
}

export function isUnchanged(was: Stats, is: Stats): boolean {
  return (
    was.ctimeMs === is.ctimeMs &&
    was.mtimeMs === is.mtimeMs &&
    was.size === is.size &&
    was.ino === is.ino &&
    was.dev === is.dev
  );
}
