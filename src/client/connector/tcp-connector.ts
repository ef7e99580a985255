import { connect, isIP, type Socket, type TcpNetConnectOpts } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { ArgumentError } from '../../errors/errors.ts';
import type { Origin } from '../../http/url.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import { ClientConnectorError, ClientProxyConnectionError } from '../errors/connection-errors.ts';
import { type AddressCheck, allowedAmong } from './addresses.ts';
import { BaseConnector, CONNECTOR_OPTIONS, type ConnectorOptions, type Opening } from './connector.ts';
import { type AddressFamily, DefaultResolver, DnsCache, type Resolver } from './dns.ts';
import { raceAddresses } from './happy-eyeballs.ts';
import type { SocketReader } from './http1/socket-reader.ts';
import type { ProxySettings } from './proxy/settings.ts';
import { openHttpTunnel, openSocksTunnel } from './proxy/tunnels.ts';
import { isForwarded, offersHttp2 } from './route.ts';
import { TlsClient, type TlsPeer } from './tls/handshake.ts';
import { type ClientTlsOptions, type Fingerprint, TlsSettings } from './tls/settings.ts';

export interface TCPConnectorOptions extends ConnectorOptions {
  /** The IP address to connect from, with a port if that matters too. Default: the system picks one. */
  localAddr?:
    | string
    | {
        /** An IP address of this machine. */
        host: string;
        /** Default: the system picks one. */
        port?: number;
      };
  /** Default 0, for both IP versions. */
  family?: AddressFamily;
  /** Turns host names into addresses. Default: a `DefaultResolver`, which asks the operating system. */
  resolver?: Resolver;
  /** How long a name's addresses are remembered; 0 for not at all. Default 10,000. */
  ttlDnsCacheMs?: number;
  /** How long an address has before the next is tried beside it; 0 tries them one by one. Default 250. */
  happyEyeballsDelayMs?: number;
  /** For requests whose session gives none. By default certificates are verified against Node's authorities. */
  tls?: ClientTlsOptions | Fingerprint;
  /** Asked about each address before it is dialled, which behind a proxy is the proxy's. By default all are allowed. */
  allowAddress?: AddressCheck;
}

const KINDS: OptionKinds<TCPConnectorOptions> = {
  ...CONNECTOR_OPTIONS,
  localAddr: 'other',
  family: 'amount',
  resolver: 'object',
  ttlDnsCacheMs: 'amount',
  happyEyeballsDelayMs: 'amount',
  tls: 'object',
  allowAddress: 'function',
};

const TCP_KEEPALIVE_MS = 60_000;

/** Connects over TCP, with TLS and through proxies as needed. */
export class TCPConnector extends BaseConnector {
  readonly #local: { host: string; port?: number } | undefined;
  readonly #dns: DnsCache;
  readonly #happyEyeballsDelayMs: number;
  readonly #tls: TlsSettings;
  readonly #allowAddress: AddressCheck | undefined;
  readonly #tlsClient = new TlsClient();

  constructor(options: TCPConnectorOptions = {}) {
    checkOptions('TCPConnector', options, KINDS);
    super(options);
    const { localAddr, family = 0, resolver = new DefaultResolver(), ttlDnsCacheMs = 10_000 } = options;
    if (![0, 4, 6].includes(family)) throw new ArgumentError('The option family must be 0, 4 or 6');
    if (typeof resolver.resolve !== 'function') throw new ArgumentError('The option resolver needs a resolve method');
    this.#local = typeof localAddr === 'string' ? { host: localAddr } : localAddr;
    const localFamily = isIP(this.#local?.host ?? '') as AddressFamily;
    if (localAddr !== undefined && localFamily === 0)
      throw new ArgumentError('The option localAddr must be an IP address');
    this.#dns = new DnsCache(resolver, family || localFamily, ttlDnsCacheMs);
    this.#happyEyeballsDelayMs = options.happyEyeballsDelayMs ?? 250;
    this.#allowAddress = options.allowAddress;
    this.#tls = options.tls === undefined ? TlsSettings.DEFAULT : TlsSettings.from(options.tls);
  }

  /** Forgets the addresses of `host`, or of every host. */
  clearDnsCache(host?: string): void {
    this.#dns.clear(host);
  }

  /** @internal */
  override get usesProxies(): boolean {
    return true;
  }

  /** @internal */
  async openSocket(opening: Opening, reader: SocketReader | undefined): Promise<Duplex> {
    const { origin, route } = opening;
    const { proxy } = route;
    const peer = origin.secure
      ? { origin, settings: route.tls ?? this.#tls, offersHttp2: offersHttp2(route) }
      : undefined;
    if (proxy === undefined) return this.#dial(origin, peer, opening, reader);
    if (isForwarded(origin, route)) return this.#dialProxy(proxy, opening, reader);

    const socket = await this.#dialProxy(proxy, opening, undefined);
    await (proxy.kind === 'socks5' ? openSocksTunnel : openHttpTunnel)(socket, proxy, opening);
    return peer === undefined ? socket : this.#tlsClient.secure(peer, socket, opening);
  }

  async #dialProxy(
    { origin, tls }: ProxySettings,
    opening: Opening,
    reader: SocketReader | undefined,
  ): Promise<Socket> {
    try {
      const peer = origin.secure ? { origin, settings: tls, offersHttp2: false } : undefined;
      return await this.#dial(origin, peer, opening, reader);
    } catch (error) {
      if (!(error instanceof ClientConnectorError)) throw error;
      const cause = error.cause as Error;
      throw new ClientProxyConnectionError(origin, `the proxy cannot be used (${cause.message})`, { cause });
    }
  }

  async #dial(origin: Origin, peer: TlsPeer | undefined, opening: Opening, reader?: SocketReader): Promise<Socket> {
    const { signal, dnsListener, report } = opening;
    const startedAt = performance.now();
    let addresses = await this.#dns.resolve(origin, signal, dnsListener);
    if (!isIP(origin.host)) report.dnsMs = performance.now() - startedAt;
    if (this.#allowAddress !== undefined) addresses = await allowedAmong(addresses, origin, this.#allowAddress);
    opening.onDialing();
    const { socket, address } = await raceAddresses(addresses, this.#happyEyeballsDelayMs, signal, (host) => {
      const local = { localAddress: this.#local?.host, localPort: this.#local?.port };
      const options: TcpNetConnectOpts = { host, port: origin.port, ...local, onread: reader?.onread };
      // TLS makes its own TCP connection, because on a socket that it is given it ignores `onread`.
      return peer === undefined ? connect(options) : this.#tlsClient.start(peer, options);
    }).catch((cause: Error) => {
      signal.throwIfAborted();
      throw new ClientConnectorError(origin, cause.message, { cause });
    });
    report.address = address;
    report.port = origin.port;
    socket.setNoDelay(true).setKeepAlive(true, TCP_KEEPALIVE_MS);
    return peer === undefined ? socket : this.#tlsClient.verify(peer, socket as TLSSocket, opening);
  }
}
