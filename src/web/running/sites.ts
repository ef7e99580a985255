import type { AddressInfo, Server as NetServer } from 'node:net';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { DEFAULT_BACKLOG, type ListenTarget, nameOf } from '../../server/bind.ts';
import { type Http2Limits, type Http2Options, resolveHttp2 } from '../../server/http2/options.ts';
import { Listener, type ServerTlsOptions } from '../../server/listener.ts';
import { BaseRunner } from './runner.ts';

export interface SiteOptions {
  /** Serves HTTPS, with Node's options for a TLS server such as `cert` and `key`. Default: plain HTTP. */
  tls?: ServerTlsOptions;
  /** Serves HTTP/2 beside HTTP/1.1: by ALPN with `tls`, by prior knowledge without. Default: the runner's, or off. */
  http2?: boolean | Http2Options;
  /** Connections that the system queues until they are accepted. Default 4096, or the system's limit if lower. */
  backlog?: number;
}

export interface TCPSiteOptions extends SiteOptions {
  /** Default `127.0.0.1`, which only this machine can reach; `0.0.0.0` or `::` for all. */
  host?: string;
  /** Default 8080; `0` picks a free one. */
  port?: number;
  /**
   * Lets other processes listen on the same port, among which the system shares connections out. It needs Node 22.12 or
   * 23.1 and a system such as Linux; elsewhere listening fails. Default false.
   */
  reusePort?: boolean;
}

export interface UnixSiteOptions extends SiteOptions {
  /** Where the socket file is made. */
  path: string;
}

/** @internal */
export const SITE_KINDS: OptionKinds<SiteOptions> = { tls: 'object', http2: 'other', backlog: 'amount' };

/** One listening socket of a runner. */
export abstract class BaseSite {
  readonly #runner: BaseRunner;
  readonly #target: ListenTarget;
  readonly #options: SiteOptions;
  readonly #http2: Http2Limits | undefined;
  #listener: Listener | undefined;

  /** @internal */
  constructor(runner: BaseRunner, target: ListenTarget, options: SiteOptions) {
    if (!(runner instanceof BaseRunner)) throw new ArgumentError(`A site takes a runner, not ${kindOf(runner)}`);
    this.#runner = runner;
    this.#target = target;
    this.#options = options;
    this.#http2 = options.http2 === undefined ? runner.server.http2 : resolveHttp2(options.http2);
  }

  /** Absent unless the site is listening. */
  get address(): AddressInfo | string | undefined {
    return this.#listener?.address;
  }

  /** Such as `http://127.0.0.1:8080` or `unix:/run/app.sock`. */
  get name(): string {
    return nameOf(this.#target, this.address, this.#options.tls !== undefined);
  }

  async start(): Promise<void> {
    this.#runner.checkRunning();
    if (this.#runner.activeSites.has(this)) throw new UsageError('This site has started already');
    this.#listener = new Listener(this.#runner.server, this.#options.tls, this.#http2);
    this.#runner.activeSites.add(this);
    try {
      await this.#listener.listen(this.#target, this.#options.backlog ?? DEFAULT_BACKLOG, this.name);
      // The runner may have begun its cleanup meanwhile.
      this.#runner.checkRunning();
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Stops listening. Connections live on until the runner's cleanup. */
  async stop(): Promise<void> {
    this.#runner.activeSites.delete(this);
    this.#listener?.close();
  }

  /** @internal */
  dropUnfinishedHandshakes(): void {
    this.#listener?.dropUnfinishedHandshakes();
  }
}

/** @internal */
export interface TcpTarget {
  host: string;
  port: number;
  reusePort: boolean;
}

/** @internal */
export function tcpTarget(host = '127.0.0.1', port = 8080, reusePort = false): TcpTarget {
  if (!Number.isInteger(port) || port > 65_535) throw new ArgumentError(`A port is from 0 to 65535, not ${port}`);
  if (typeof host !== 'string') throw new ArgumentError(`A host is a string, not ${kindOf(host)}`);
  if (host === '') throw new ArgumentError("The host is empty: use '0.0.0.0' or '::' to listen on every address");
  return { host, port, reusePort };
}

/** Listens on a TCP host and port. */
export class TCPSite extends BaseSite {
  readonly #port: number;

  constructor(runner: BaseRunner, options: TCPSiteOptions = {}) {
    checkOptions('TCPSite', options, { ...SITE_KINDS, host: 'string', port: 'amount', reusePort: 'boolean' });
    const target = tcpTarget(options.host, options.port, options.reusePort);
    super(runner, target, options);
    this.#port = target.port;
  }

  /** Once the site listens, the real port, also where `0` was asked for. */
  get port(): number {
    return (this.address as AddressInfo | undefined)?.port ?? this.#port;
  }
}

/** A socket file that a dead server left behind is replaced. */
export class UnixSite extends BaseSite {
  constructor(runner: BaseRunner, options: UnixSiteOptions);
  constructor(runner: BaseRunner, path: string, options?: SiteOptions);
  constructor(runner: BaseRunner, first: string | UnixSiteOptions, rest?: SiteOptions) {
    const options = typeof first === 'string' ? { ...rest, path: first } : first;
    checkOptions('UnixSite', options, { ...SITE_KINDS, path: 'string' });
    super(runner, unixTarget(options.path), options);
  }
}

/** @internal */
export function unixTarget(path: string): ListenTarget {
  if (!path) throw new ArgumentError('A UnixSite needs a path');
  return { path };
}

/** A socket that is bound already: a descriptor, as systemd passes one, or a listening `net.Server` to take over. */
export type BoundSocket = { fd: number } | NetServer;

/** Listens on a socket that is bound already. */
export class SockSite extends BaseSite {
  constructor(runner: BaseRunner, sock: BoundSocket, options: SiteOptions = {}) {
    checkOptions('SockSite', options, SITE_KINDS);
    super(runner, sockTarget(sock), options);
  }
}

/** @internal */
export function sockTarget(sock: BoundSocket): ListenTarget {
  if (Number.isInteger((sock as { fd: number })?.fd) || (sock as NetServer)?.listening) return sock;
  throw new ArgumentError('A SockSite takes { fd } or a net.Server that is listening');
}
