// A process stays in the folder where it began, even when a deploy has put another at that path, by a rename or by
// switching a link. So each worker is started by the path, to find the release that is there at the time.
import cluster, { type Worker } from 'node:cluster';
import { existsSync, realpathSync } from 'node:fs';
import { isAbsolute, join, sep } from 'node:path';
import { WORKER_MARK } from './messages.ts';

/** Notes where the program is, and returns the function that starts a worker there. */
export function createLauncher(): () => Worker {
  const fork = (): Worker => cluster.fork({ [WORKER_MARK]: '1' });
  const real = realPathOf('.');
  const { cwd, exec = process.argv[1] } = cluster.settings;
  if (real === undefined || cwd !== undefined) return fork;
  // Only PWD remembers the links, and it is stale if the parent changed folder without a shell.
  const { PWD = '' } = process.env;
  const folder = isAbsolute(PWD) && realPathOf(PWD) === real ? PWD : real;
  const script = exec.startsWith(real + sep) ? join(folder, exec.slice(real.length)) : exec;
  return () => {
    cluster.setupPrimary(existsSync(folder) ? { cwd: folder, exec: script } : { cwd: undefined, exec });
    return fork();
  };
}

function realPathOf(path: string): string | undefined {
  try {
    return realpathSync(path);
  } catch {
    return undefined;
  }
}
