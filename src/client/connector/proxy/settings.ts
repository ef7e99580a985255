import { Buffer } from 'node:buffer';
import { ArgumentError } from '../../../errors/errors.ts';
import { isUrl } from '../../../errors/kinds.ts';
import { basicAuthorization, checkCredentials } from '../../../http/basic-auth.ts';
import { type FieldList, type HeadersInit, OutgoingHeaders } from '../../../http/fields.ts';
import { type Credentials, type Origin, parseAuthority } from '../../../http/url.ts';
import { InvalidUrlClientError } from '../../errors/request-errors.ts';
import { type ClientTlsOptions, type Fingerprint, TlsSettings } from '../tls/settings.ts';

export interface ProxyOptions {
  /**
   * An `http:`, `https:` or `socks5:` URL, which may hold credentials. `null` means none, whatever else says. Default:
   * none, or the environment's with `trustEnv`.
   */
  proxy?: string | URL | null;
  /** In place of the credentials in the proxy's URL. */
  proxyAuth?: Credentials;
  /** For the proxy alone. */
  proxyHeaders?: HeadersInit;
  /** For the connection to an `https:` proxy; `tls` is for the server behind it. */
  proxyTls?: ClientTlsOptions | Fingerprint;
}

/** @internal */
export interface ProxySettings {
  readonly kind: 'http' | 'socks5';
  readonly origin: Origin;
  readonly credentials: Credentials | undefined;
  /** Proxy-Authorization, and the user's headers for the proxy. */
  readonly fields: FieldList;
  readonly tls: TlsSettings;
  readonly key: string;
}

/** `source` names where the URL came from; no message shows the URL, which may hold a password. @internal */
export function proxySettings(url: string | URL, options: ProxyOptions, source = 'The option proxy'): ProxySettings {
  if (typeof url !== 'string' && !isUrl(url)) throw new ArgumentError(`${source} must be a string or a URL`);
  const [, scheme = '', authority] = /^(https?|socks5h?):\/\/([^/?#]*)\/?$/i.exec(String(url).trim()) ?? [];
  const kind = /^socks/i.test(scheme) ? 'socks5' : 'http';
  const needsPort = kind === 'socks5' && !/:\d+$/.test(authority);
  const site = scheme ? parseAuthority(/^https/i.test(scheme), needsPort ? `${authority}:1080` : authority) : undefined;
  if (site === undefined) {
    throw new InvalidUrlClientError(`${source} must be an http://, https:// or socks5:// URL without a path`);
  }
  const credentials = options.proxyAuth ?? site.credentials;
  if (credentials !== undefined && kind === 'socks5') checkSocksCredentials(credentials);
  const headers = new OutgoingHeaders(options.proxyHeaders);
  if (credentials !== undefined && kind === 'http') headers.set('Proxy-Authorization', basicAuthorization(credentials));
  const fields = [...headers].flat();
  const tls = options.proxyTls === undefined ? TlsSettings.DEFAULT : TlsSettings.from(options.proxyTls);
  const key = JSON.stringify([kind, site.origin.text, credentials?.username, credentials?.password, fields, tls.key]);
  return { kind, origin: site.origin, credentials, fields, tls, key };
}

/** RFC 1929 gives each length one byte. Past that, the socks package throws where nothing can catch it. */
function checkSocksCredentials(credentials: Credentials): void {
  checkCredentials(credentials);
  if ([credentials.username, credentials.password ?? ''].some((text) => Buffer.byteLength(text) > 255)) {
    throw new ArgumentError('The username and the password for a SOCKS5 proxy may have at most 255 bytes each');
  }
}
