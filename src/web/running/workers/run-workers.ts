// With `workers`, the main script runs once as the supervisor and again in each worker, and `runApp` plays either part.
import cluster from 'node:cluster';
import { Server as NetServer } from 'node:net';
import { ArgumentError, UsageError } from '../../../errors/errors.ts';
import type { ListenTarget } from '../../../server/bind.ts';
import type { RunAppOptions } from '../run-app.ts';
import type { AppRunner } from '../runner.ts';
import { WORKER_MARK } from './messages.ts';
import { supervise } from './supervisor.ts';
import { work } from './worker.ts';

let hasRun = false;

export function runWorkers(
  size: number,
  targets: ListenTarget[],
  createRunner: () => Promise<AppRunner>,
  options: RunAppOptions,
): Promise<void> {
  if (!Number.isInteger(size)) throw new ArgumentError(`The option workers must be a whole number, not ${size}`);
  if (options.sock instanceof NetServer) {
    throw new ArgumentError('With workers, the option sock must be { fd }: each worker would make a net.Server again');
  }
  if (hasRun) throw new UsageError('A script can call runApp with workers only once, since each worker runs it again');
  if (cluster.isWorker && process.env[WORKER_MARK] === undefined) {
    throw new UsageError('This process is a worker of another cluster already: leave out the option workers');
  }
  if (!hasMainScript()) throw new UsageError('The option workers needs a main script for the workers to run');
  hasRun = true;
  return cluster.isWorker ? work(createRunner, options) : supervise(size, targets, options);
}

function hasMainScript(): boolean {
  const isEvaluated = process.execArgv.some((flag) => /^(?:-e|-p|-pe|--eval|--print)(?:=|$)/.test(flag));
  return !isEvaluated && process.argv[1] !== undefined && process.argv[1] !== '-';
}
