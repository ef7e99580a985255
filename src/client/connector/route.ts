import type { Origin } from '../../http/url.ts';
import type { HeadLimits } from '../../http1/chunked-reader.ts';
import type { ProxySettings } from './proxy/settings.ts';
import type { TlsSettings } from './tls/settings.ts';

export interface RouteSettings {
  /** In place of the connector's. */
  readonly tls: TlsSettings | undefined;
  readonly proxy: ProxySettings | undefined;
  /**
   * `negotiate` offers HTTP/2 over TLS, and `prior-knowledge` also speaks it in clear text. `upgrade` is HTTP/1.1 on a
   * socket that can be handed over.
   */
  readonly protocol: 'http1' | 'negotiate' | 'prior-knowledge' | 'upgrade';
  readonly limits: HeadLimits;
}

/** How an origin is reached. Requests share a connection only if origin and `key` are both the same. */
export interface Route extends RouteSettings {
  readonly key: string;
}

export function routeOf({ tls, proxy, protocol, limits }: RouteSettings): Route {
  const key = `${protocol} ${limits.maxHeadSize} ${limits.maxHeaders} ${tls?.key ?? '-'} ${proxy?.key ?? '-'}`;
  return { tls, proxy, protocol, limits, key };
}

/** Whether the proxy is sent the requests themselves, and not asked for a tunnel. */
export function isForwarded(origin: Origin, { proxy, protocol }: Route): boolean {
  return (
    proxy !== undefined && proxy.kind === 'http' && !origin.secure && (protocol === 'http1' || protocol === 'negotiate')
  );
}

/** Whether a TLS handshake offers HTTP/2. */
export function offersHttp2({ protocol }: Route): boolean {
  return protocol === 'negotiate' || protocol === 'prior-knowledge';
}

/** Whether HTTP/2 is spoken in clear text, without asking. */
export function presumesHttp2(origin: Origin, { protocol }: Route): boolean {
  return protocol === 'prior-knowledge' && !origin.secure;
}
