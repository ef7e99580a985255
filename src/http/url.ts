// URLs as a client sends them. WHATWG `URL` reads the host (IDNA, IP forms); the path and query follow RFC 3986 here,
// because `URL` rewrites bytes that a signature may cover, and costs more than the rest of a plain request.
import { Buffer } from 'node:buffer';
import { percentDecode } from './percent.ts';
import { MAX_AUTHORITY_LENGTH } from './request-target.ts';

export interface Origin {
  /** `scheme://host[:port]`, the same for every spelling of one origin. */
  readonly text: string;
  readonly secure: boolean;
  /** In ASCII, and without the brackets of an IPv6 address. */
  readonly host: string;
  readonly port: number;
  /** The value for Host. */
  readonly authority: string;
}

export interface Credentials {
  /** The name to log in with. */
  readonly username: string;
  /** Default: empty. */
  readonly password?: string;
}

export interface HttpUrl {
  readonly origin: Origin;
  /** The path and query, ready for the request line. */
  readonly target: string;
  /** With its `#`, or empty. */
  readonly fragment: string;
  readonly credentials: Credentials | undefined;
}

/**
 * How a path and query are made fit to send. `requote` also normalises escapes; `keep-escapes` only escapes what
 * cannot go out; `verbatim` does that and leaves the dot segments of an absolute path too.
 */
export type Quoting = 'requote' | 'keep-escapes' | 'verbatim';

/** Why a text is not a URL that can be requested. */
export type UrlFault = 'relative' | 'scheme' | 'authority';

const PLAIN_URL = /^(https?:\/\/[\w.:[\]-]+)?(\/[\w!$&'()*+,;=:@~./?-]*)$/;
const URI_REFERENCE = /^(?:([A-Za-z][A-Za-z0-9+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(\?[^#]*)?(#.*)?$/s;
const NEEDS_REQUOTING = /%[0-9A-Fa-f]{2}|[^\w!$&'()*+,;=:@~./?[\]-]/gu;
const UNSENDABLE = /[^!-~]+/g;
const UNRESERVED = /^[\w.~-]$/;
const MAX_HOST_LENGTH = 255;
const MAX_KNOWN_ORIGINS = 1000;

const knownOrigins = new Map<string, Origin>();

/** Resolves `text` against `base` (RFC 3986 section 5). `ws` and `wss` count as `http` and `https`. */
export function parseUrl(text: string, base: HttpUrl | undefined, quoting: Quoting): HttpUrl | UrlFault {
  const plain = PLAIN_URL.exec(text);
  if (plain !== null && !text.startsWith('//') && !plain[2].includes('/.')) {
    const origin = plain[1] === undefined ? base?.origin : (knownOrigins.get(plain[1]) ?? rememberOrigin(plain[1]));
    const credentials = plain[1] === undefined ? base?.credentials : undefined;
    if (origin !== undefined) return { origin, target: plain[2], fragment: '', credentials };
  }
  return resolveReference(text.trim(), base, quoting);
}

function resolveReference(text: string, base: HttpUrl | undefined, quoting: Quoting): HttpUrl | UrlFault {
  const [, scheme, authority, rawPath, rawQuery, fragment = ''] = URI_REFERENCE.exec(text) as (string | undefined)[];
  const quote = quoting === 'requote' ? requote : escapeUnsendable;
  let path = quote(rawPath as string);
  let query = rawQuery === undefined ? '' : quote(rawQuery);
  let site: Pick<HttpUrl, 'origin' | 'credentials'> | undefined = base;

  if (scheme !== undefined && !/^(?:http|ws)s?$/i.test(scheme)) return 'scheme';
  if (scheme === undefined && base === undefined) return 'relative';
  if (scheme !== undefined || authority !== undefined) {
    const secure = scheme === undefined ? (base as HttpUrl).origin.secure : /ps$|ss$/i.test(scheme);
    site = parseAuthority(secure, authority ?? '');
  } else if (!path.startsWith('/')) {
    const basePath = pathOf(base as HttpUrl);
    if (path === '' && rawQuery === undefined) query = (base as HttpUrl).target.slice(basePath.length);
    path = path === '' ? basePath : removeDotSegments(basePath.slice(0, basePath.lastIndexOf('/') + 1) + path);
  }
  if (site === undefined) return 'authority';
  if (quoting !== 'verbatim') path = removeDotSegments(path);
  return { origin: site.origin, target: (path || '/') + query, fragment, credentials: site.credentials };
}

/**
 * Respells a reference so that RFC 3986 reads it as browsers do. To them a backslash is a slash, any number of
 * slashes may lead to the host, the base's own scheme may stand before a relative path, and `%2e` is a dot.
 */
export function asBrowsersRead(reference: string, base: Origin): string {
  const end = reference.search(/[?#]|$/);
  const front = reference
    .slice(0, end)
    .replaceAll('\\', '/')
    .replace(base.secure ? /^https:(?=(.?))/i : /^http:(?=(.?))/i, (_, next) =>
      next === '/' || next === '' ? '' : './',
    )
    .replace(/^(?:(https?:)\/*|\/{2,})/i, '$1//')
    .replace(/(?<=^|\/)(?:\.|%2e){1,2}(?=\/|$)/gi, decodeURIComponent);
  return front + reference.slice(end);
}

/** Reads `[user[:password]@]host[:port]`. */
export function parseAuthority(secure: boolean, text: string): Pick<HttpUrl, 'origin' | 'credentials'> | undefined {
  // `URL` ends the authority at a backslash and skips tabs and line ends, where other parsers see another host.
  if (text === '' || /[\\\t\r\n]/.test(text)) return undefined;
  if (text.length - text.lastIndexOf('@') - 1 > MAX_AUTHORITY_LENGTH) return undefined;
  let url: URL;
  try {
    // Without the slash, spaces and control characters at the end would be trimmed. `URL.canParse` is no use here:
    // once it is optimised, Node 20's refuses hosts with Latin-1 letters.
    url = new URL(`${secure ? 'https' : 'http'}://${text}/`);
  } catch {
    return undefined;
  }
  const { username, password, hostname } = url;
  if (hostname.length > MAX_HOST_LENGTH) return undefined;
  return {
    origin: {
      text: url.origin,
      secure,
      host: hostname.startsWith('[') ? hostname.slice(1, -1) : hostname,
      port: url.port === '' ? (secure ? 443 : 80) : Number(url.port),
      authority: url.host,
    },
    credentials:
      username || password ? { username: percentDecode(username), password: percentDecode(password) } : undefined,
  };
}

function rememberOrigin(text: string): Origin | undefined {
  const origin = parseAuthority(text.startsWith('https'), text.slice(text.indexOf('/') + 2))?.origin;
  if (origin === undefined) return undefined;
  if (knownOrigins.size === MAX_KNOWN_ORIGINS) knownOrigins.clear();
  // Keyed by a string of its own, since `text` is a slice that would keep its whole URL alive.
  knownOrigins.set(Buffer.from(text).toString(), origin);
  return origin;
}

function requote(text: string): string {
  return text.replace(NEEDS_REQUOTING, (found) => {
    if (found.length < 3) return escapeBytes(Buffer.from(found));
    const character = String.fromCharCode(Number.parseInt(found.slice(1), 16));
    return UNRESERVED.test(character) ? character : found.toUpperCase();
  });
}

/** Escapes spaces, control characters and what is beyond ASCII, as `encoding`, and nothing else. */
export function escapeUnsendable(text: string, encoding: 'utf8' | 'latin1' = 'utf8'): string {
  return text.replace(UNSENDABLE, (found) => escapeBytes(Buffer.from(found, encoding)));
}

function escapeBytes(bytes: Buffer): string {
  return bytes.toString('hex').toUpperCase().replace(/../g, '%$&');
}

function removeDotSegments(path: string): string {
  if (!path.includes('/.')) return path;
  const segments = path.split('/').slice(1);
  const kept: string[] = [];
  for (const segment of segments) {
    if (segment === '..') kept.pop();
    else if (segment !== '.') kept.push(segment);
  }
  if (segments.at(-1) === '.' || segments.at(-1) === '..') kept.push('');
  return `/${kept.join('/')}`;
}

export function pathOf({ target }: HttpUrl): string {
  const question = target.indexOf('?');
  return question < 0 ? target : target.slice(0, question);
}

/** Adds an encoded `query` after the one that `url` has. */
export function withQuery(url: HttpUrl, query: string): HttpUrl {
  if (query === '') return url;
  const { target } = url;
  const question = target.indexOf('?');
  const separator = question < 0 ? '?' : question === target.length - 1 || target.endsWith('&') ? '' : '&';
  return { ...url, target: target + separator + query };
}

/** Without the credentials. */
export function toWebUrl(url: HttpUrl): URL {
  return new URL(url.origin.text + url.target + url.fragment);
}

/** For messages: without the credentials, and without the query, which often holds a token. */
export function describeUrl(url: HttpUrl): string {
  return url.origin.text + pathOf(url);
}

/** Whether a host, as `URL` spells it, is one that browsers trust without TLS because it names this machine. */
export function isLoopback(host: string): boolean {
  return /^(?:127\.\d+\.\d+\.\d+|\[?::1\]?)$|(?:^|\.)localhost\.?$/.test(host);
}

export function hostAndPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
