import { randomBytes } from 'node:crypto';
import { LogChannel, logs } from '../../../runtime/logging.ts';
import { DEFAULT_BACKLOG, type ListenTarget } from '../../../server/bind.ts';
import type { RunAppOptions } from '../run-app.ts';
import { watchForStop } from '../stop-watch.ts';
import { Distributor } from './distributor.ts';
import { createLauncher } from './launcher.ts';
import { WorkerPool } from './worker-pool.ts';

const TICKET_KEYS_SIZE = 48;

/** The supervisor's side of `runApp`: it listens, and never builds the application. */
export async function supervise(size: number, targets: ListenTarget[], options: RunAppOptions): Promise<void> {
  const { backlog = DEFAULT_BACKLOG, shutdownTimeoutMs = 60_000, handleSignals = true, print = console.log } = options;
  const log = options.logger ? new LogChannel('aiowire.server', options.logger) : logs.server;
  // Shared, so that a TLS session begun with one worker can be resumed with another.
  const ticketKeys = randomBytes(TICKET_KEYS_SIZE).toString('hex');
  const distributor = new Distributor(backlog);
  const pool = new WorkerPool(size, distributor, { ticketKeys, shutdownTimeoutMs, log, launch: createLauncher() });
  const stop = watchForStop(options.signal, handleSignals, () => pool.abort());
  const roll = (): void => pool.roll();
  if (handleSignals) process.on('SIGHUP', roll);

  async function serve(): Promise<void> {
    const names: string[] = [];
    for (const target of targets) names.push(await distributor.listen(target, options.tls !== undefined));
    if (!stop.isRequested()) await Promise.race([pool.start(), stop.requested]);
    if (print && !stop.isRequested()) print(`Listening on ${names.join(', ')}`);
    const failure = await Promise.race([pool.hopeless, stop.requested]);
    if (failure) throw failure;
  }

  async function shutDown(): Promise<Error | undefined> {
    distributor.close();
    const failure = await pool.stop();
    stop.dispose();
    process.off('SIGHUP', roll);
    return failure;
  }

  try {
    await serve();
  } catch (error) {
    await shutDown();
    throw error;
  }
  const failure = await shutDown();
  if (failure !== undefined) throw failure;
}
