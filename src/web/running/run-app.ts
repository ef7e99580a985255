import { type Abortable, onAbort } from '../../runtime/cancellation.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { Application } from '../application.ts';
import { APP_RUNNER_KINDS, AppRunner, type AppRunnerOptions } from './runner.ts';
import { type BaseSite, type BoundSocket, SITE_KINDS, type SiteOptions, SockSite, TCPSite, UnixSite } from './sites.ts';

export type AppFactory = () => Application | Promise<Application>;

export interface RunAppOptions extends AppRunnerOptions, SiteOptions, Abortable {
  /** Default `127.0.0.1`, which only this machine can reach; `0.0.0.0` or `::` for all. */
  host?: string | readonly string[];
  /** Default 8080; `0` picks a free one. */
  port?: number;
  /** A Unix socket. With it or `sock`, TCP is served only if `host` or `port` is given too. */
  path?: string;
  sock?: BoundSocket;
  /** Whether SIGINT and SIGTERM start the shutdown. Default true. */
  handleSignals?: boolean;
  /** Gets the line that says where the server listens. Default `console.log`; `false` for silence. */
  print?: ((line: string) => void) | false;
}

const KINDS: OptionKinds<RunAppOptions> = {
  ...APP_RUNNER_KINDS,
  ...SITE_KINDS,
  host: 'other',
  port: 'amount',
  path: 'string',
  sock: 'object',
  signal: 'object',
  handleSignals: 'boolean',
  print: 'other',
};
const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Serves `app` until SIGINT, SIGTERM or `signal`, and resolves after the graceful shutdown. */
export async function runApp(
  app: Application | Promise<Application> | AppFactory,
  options: RunAppOptions = {},
): Promise<void> {
  checkOptions('runApp', options, KINDS);
  const { host, port, path, sock, tls, backlog, signal, handleSignals = true, print = console.log, ...rest } = options;
  const runner = new AppRunner(await (typeof app === 'function' ? app() : app), rest);
  const sites = sitesFor(runner, { host, port, path, sock }, { tls, backlog });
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

function sitesFor(runner: AppRunner, { host, port, path, sock }: RunAppOptions, options: SiteOptions): BaseSite[] {
  const sites: BaseSite[] = [];
  if (host !== undefined || port !== undefined || (path === undefined && sock === undefined)) {
    for (const each of [host].flat()) sites.push(new TCPSite(runner, { ...options, host: each, port }));
  }
  if (path !== undefined) sites.push(new UnixSite(runner, path, options));
  if (sock !== undefined) sites.push(new SockSite(runner, sock, options));
  return sites;
}

interface StopWatch {
  readonly requested: Promise<void>;
  isRequested(): boolean;
  dispose(): void;
}

/** A process signal that comes when a stop is under way calls `onRepeat`; one more gets Node's default, and kills. */
function watchForStop(signal: AbortSignal | undefined, handleSignals: boolean, onRepeat: () => void): StopWatch {
  let isRequested = false;
  let request!: () => void;
  const requested = new Promise<void>((resolve) => {
    request = () => {
      isRequested = true;
      resolve();
    };
  });
  const onProcessSignal = (): void => {
    if (isRequested) {
      dispose();
      onRepeat();
    } else request();
  };
  const stopListening = signal && onAbort(signal, request);
  const dispose = (): void => {
    stopListening?.();
    for (const name of STOP_SIGNALS) process.off(name, onProcessSignal);
  };
  if (signal?.aborted) request();
  if (handleSignals) for (const name of STOP_SIGNALS) process.on(name, onProcessSignal);
  return { requested, isRequested: () => isRequested, dispose };
}
