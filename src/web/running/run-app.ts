import { ArgumentError } from '../../errors/errors.ts';
import type { Abortable } from '../../runtime/cancellation.ts';
import { outliveFailedWrites } from '../../runtime/logging.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { isIPv6Wildcard, type ListenTarget } from '../../server/bind.ts';
import type { Application } from '../app/application.ts';
import { APP_RUNNER_KINDS, AppRunner, type AppRunnerOptions } from './runner.ts';
import {
  type BaseSite,
  type BoundSocket,
  SITE_KINDS,
  type SiteOptions,
  SockSite,
  sockTarget,
  TCPSite,
  type TcpTarget,
  tcpTarget,
  UnixSite,
  unixTarget,
} from './sites.ts';
import { watchForStop } from './stop-watch.ts';

export type AppFactory = () => Application | Promise<Application>;

export interface RunAppOptions extends AppRunnerOptions, SiteOptions, Abortable {
  /** Default `127.0.0.1`, which only this machine can reach; `0.0.0.0` or `::` for all. */
  host?: string | readonly string[];
  /** Default 8080; `0` picks a free one. */
  port?: number;
  /** Lets other processes listen on the same TCP port, as for a `TCPSite`. Default false. */
  reusePort?: boolean;
  /** A Unix socket. With it or `sock`, TCP is served only if `host` or `port` is given too. Default: none. */
  path?: string;
  /** A socket that is bound already, such as `{ fd: 3 }` from systemd. Default: none. */
  sock?: BoundSocket;
  /** Serves from this many processes, each of which runs the main script again. Default 0: from this one. */
  workers?: number;
  /** Whether SIGINT and SIGTERM start the shutdown, and SIGHUP rolls the workers. Default true. */
  handleSignals?: boolean;
  /** Gets the line that says where the server listens. Default `console.log`; `false` for silence. */
  print?: ((line: string) => void) | false;
}

const KINDS: OptionKinds<RunAppOptions> = {
  ...APP_RUNNER_KINDS,
  ...SITE_KINDS,
  host: 'other',
  port: 'amount',
  reusePort: 'boolean',
  path: 'string',
  sock: 'object',
  workers: 'amount',
  signal: 'object',
  handleSignals: 'boolean',
  print: 'other',
};

/** Serves `app` until SIGINT, SIGTERM or `signal`, and resolves after the graceful shutdown. */
export async function runApp(
  app: Application | Promise<Application> | AppFactory,
  options: RunAppOptions = {},
): Promise<void> {
  checkOptions('runApp', options, KINDS);
  const {
    host,
    port,
    reusePort,
    path,
    sock,
    tls,
    backlog,
    workers,
    signal,
    handleSignals = true,
    print = console.log,
    ...rest
  } = options;
  const targets = targetsOf({ host, port, reusePort, path, sock });
  outliveFailedWrites(process.stdout);
  outliveFailedWrites(process.stderr);
  const createRunner = async (): Promise<AppRunner> =>
    new AppRunner(await (typeof app === 'function' ? app() : app), rest);
  if (workers) return (await import('./workers/run-workers.ts')).runWorkers(workers, targets, createRunner, options);
  const runner = await createRunner();
  const sites = targets.map((target) => siteFor(runner, target, { tls, backlog }));
  const stop = watchForStop(signal, handleSignals, () => runner.skipWait());
  try {
    await runner.setup();
    for (const site of sites) if (!stop.isRequested()) await site.start();
    if (print && !stop.isRequested()) print(`Listening on ${sites.map(({ name }) => name).join(', ')}`);
    await stop.requested;
  } catch (error) {
    await runner.cleanup().catch((err) => runner.server.log.error({ err }, 'Error while unwinding a failed start'));
    stop.dispose();
    throw error;
  }
  await runner.cleanup().finally(stop.dispose);
}

function targetsOf({ host, port, reusePort, path, sock }: RunAppOptions): ListenTarget[] {
  const targets: ListenTarget[] = [];
  if (host !== undefined || port !== undefined || (path === undefined && sock === undefined)) {
    for (const each of [host].flat()) targets.push(tcpTarget(each, port, reusePort));
    // Bound last, `::` leaves IPv4 to the hosts that ask for it.
    targets.sort((one, other) => Number(isIPv6Wildcard(one)) - Number(isIPv6Wildcard(other)));
  } else if (reusePort) throw new ArgumentError('The option reusePort of runApp is for TCP: give a host or a port too');
  if (path !== undefined) targets.push(unixTarget(path));
  if (sock !== undefined) targets.push(sockTarget(sock));
  if (targets.length === 0) throw new ArgumentError('The option host of runApp lists no address');
  return targets;
}

function siteFor(runner: AppRunner, target: ListenTarget, options: SiteOptions): BaseSite {
  if ('port' in target) return new TCPSite(runner, { ...options, ...(target as TcpTarget) });
  if ('path' in target) return new UnixSite(runner, target.path as string, options);
  return new SockSite(runner, target as BoundSocket, options);
}
