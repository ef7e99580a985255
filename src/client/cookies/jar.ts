// Which cookies are taken, and which are sent (RFC 6265 sections 5.3 and 5.4).
import { isIP } from 'node:net';
import { MultiDict } from '../../collections/multidict.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { quote } from '../../http/grammar.ts';
import type { Cookie } from '../../http/set-cookie-parser.ts';
import { type HttpUrl, isLoopback, type Origin, pathOf } from '../../http/url.ts';
import { checkOptions } from '../../runtime/options.ts';
import { requestUrl } from '../request-url.ts';
import { AbstractCookieJar, type CookiesInit, cookiesFrom, type StoredCookie } from './abstract-jar.ts';
import { readJarFile, writeJarFile } from './jar-file.ts';
import { canonicalDomain, defaultPath, domainsOf, expiryDate, isPublicSuffix, isWithin, pathMatches } from './rules.ts';
import { CookieStore } from './store.ts';

export interface CookieJarOptions {
  /** Takes cookies from hosts named by an IP address. Default `true`. */
  allowIpHosts?: boolean;
  /** Sends a value in quotes if it holds a space, a comma or the like. By default values go back as they came. */
  quoteCookie?: boolean;
  /**
   * `http:` origins that may set and get `Secure` cookies, as `localhost` and loopback addresses always may. Default:
   * none.
   */
  treatAsSecureOrigin?: string | URL | readonly (string | URL)[];
}

export interface CookieSaveOptions {
  /** `netscape` is the cookies.txt of curl and wget. By default a file keeps its format, and a new one is `json`. */
  format?: 'json' | 'netscape';
}

const MAX_COOKIE_SIZE = 8192;
const MAX_PATH_SIZE = 1024;
const NEEDS_NO_QUOTES = /^(?:[!#-+\--:<-[\]-~]*|".*")$/;

/** Keeps cookies as a browser does. */
export class CookieJar extends AbstractCookieJar {
  readonly #store = new CookieStore();
  readonly #allowIpHosts: boolean;
  readonly #quoteCookie: boolean;
  readonly #secureOrigins: readonly string[];
  #lastSave: Promise<unknown> | undefined;

  constructor(options: CookieJarOptions = {}) {
    super();
    checkOptions('CookieJar', options, {
      allowIpHosts: 'boolean',
      quoteCookie: 'boolean',
      treatAsSecureOrigin: 'other',
    });
    this.#allowIpHosts = options.allowIpHosts ?? true;
    this.#quoteCookie = options.quoteCookie ?? false;
    this.#secureOrigins = [options.treatAsSecureOrigin ?? []].flat().map((url) => parse(url).origin.text);
  }

  get size(): number {
    return this.#store.size;
  }

  [Symbol.iterator](): Iterator<StoredCookie> {
    return this.#store.all().values();
  }

  /** Without `url`, a cookie is for the `domain` that it names, or else for any host that is asked directly. */
  updateCookies(cookies: CookiesInit, url?: string | URL): void {
    const source = url === undefined ? undefined : parse(url);
    for (const cookie of cookiesFrom(cookies)) {
      const stored = source === undefined ? unbound(cookie) : this.#admit(cookie, source);
      if (stored !== undefined) this.#store.put(stored);
    }
  }

  filterCookies(url: string | URL): MultiDict<StoredCookie> {
    const target = parse(url);
    const { host } = target.origin;
    const path = pathOf(target);
    const isSecure = this.#isSecure(target.origin);
    const domains = this.#allowIpHosts || !isIP(host) ? domainsOf(host) : [];
    const matching = this.#store
      .inDomains([...domains, ''])
      .filter(
        (each) =>
          (!each.hostOnly || each.domain === host) && (isSecure || !each.secure) && pathMatches(path, each.path),
      )
      .sort((a, b) => b.path.length - a.path.length);
    const found = new MultiDict<StoredCookie>();
    for (const cookie of matching) {
      const { name, value, domain } = cookie;
      if (domain === '' && matching.some((other) => other.name === name && other.domain !== '')) continue;
      found.add(name, this.#quoteCookie && !NEEDS_NO_QUOTES.test(value) ? { ...cookie, value: quote(value) } : cookie);
    }
    return found;
  }

  clear(predicate: (cookie: StoredCookie) => boolean = () => true): void {
    this.#store.removeWhere(predicate);
  }

  clearDomain(domain: string): void {
    const name = canonicalDomain(domain);
    this.clear((cookie) => isWithin(cookie.domain, name));
  }

  /** Writes every cookie, session cookies too, to a file that only its owner can read. The file is replaced whole. */
  async save(path: string | URL, options: CookieSaveOptions = {}): Promise<void> {
    checkOptions('save()', options, { format: 'string' });
    const { format } = options;
    if (format !== undefined && format !== 'json' && format !== 'netscape') {
      throw new ArgumentError("The option format must be 'json' or 'netscape'");
    }
    const cookies = this.#store.all();
    // In turn, so that an earlier save cannot finish after a later one.
    const saved = Promise.resolve(this.#lastSave).then(() => writeJarFile(path, cookies, format));
    this.#lastSave = saved.catch(() => {});
    return saved;
  }

  /** Replaces the jar's cookies with those of a file that `save` wrote, or of a cookies.txt. If that fails, the jar stays as it was. */
  async load(path: string | URL): Promise<void> {
    const cookies = await readJarFile(path);
    this.clear();
    for (const cookie of cookies) this.#store.put(cookie);
  }

  #isSecure(origin: Origin): boolean {
    return origin.secure || isLoopback(origin.host) || this.#secureOrigins.includes(origin.text);
  }

  #admit(cookie: Cookie, source: HttpUrl): StoredCookie | undefined {
    const { host } = source.origin;
    const path = cookie.path ?? defaultPath(pathOf(source));
    if (cookie.name.length + cookie.value.length > MAX_COOKIE_SIZE || path.length > MAX_PATH_SIZE) return undefined;
    if (!this.#allowIpHosts && isIP(host)) return undefined;

    const domain = cookie.domain ? canonicalDomain(cookie.domain) : host;
    if (!isWithin(host, domain)) return undefined;
    const hostOnly = !cookie.domain || isIP(host) !== 0 || isPublicSuffix(domain);
    if (hostOnly && domain !== host) return undefined;

    // Clear text can neither set a Secure cookie nor overlay one, and a prefix is a promise (RFC 6265bis).
    const isClear = !this.#isSecure(source.origin);
    if (isClear && (cookie.secure || this.#overlaysSecure(cookie.name, domain, path, hostOnly))) return undefined;
    if (/^__(?:secure|host)-/i.test(cookie.name) && !cookie.secure) return undefined;
    if (/^__host-/i.test(cookie.name) && (cookie.domain || cookie.path !== '/')) return undefined;
    return stored(cookie, domain, path, hostOnly);
  }

  #overlaysSecure(name: string, domain: string, path: string, hostOnly: boolean): boolean {
    const below = hostOnly ? [] : this.#store.domains().filter((each) => each !== domain && isWithin(each, domain));
    return this.#store.inDomains([...domainsOf(domain), ...below]).some((old) => {
      const sharesHost = !old.hostOnly || isWithin(old.domain, domain);
      return old.secure && old.name === name && sharesHost && pathMatches(path, old.path);
    });
  }
}

function parse(url: string | URL): HttpUrl {
  return requestUrl(url, undefined, 'keep-escapes');
}

function unbound(cookie: Cookie & { hostOnly?: boolean }): StoredCookie {
  const domain = canonicalDomain(cookie.domain ?? '');
  return stored(cookie, domain, cookie.path ?? '/', domain !== '' && cookie.hostOnly === true);
}

function stored(cookie: Cookie, domain: string, path: string, hostOnly: boolean): StoredCookie {
  const { name, value, expires, maxAge, sameSite } = cookie;
  const expiresAt =
    maxAge === undefined ? (expires ? Number(expires.getTime?.()) : undefined) : Date.now() + maxAge * 1000;
  if (Number.isNaN(expiresAt)) {
    throw new ArgumentError(
      `The cookie ${name} takes a valid Date as expires, and a number as maxAge`,
      'ERR_INVALID_COOKIE',
    );
  }
  return {
    name,
    value,
    domain,
    path: path.startsWith('/') ? path : '/',
    hostOnly,
    expires: expiresAt === undefined ? undefined : expiryDate(expiresAt),
    secure: cookie.secure === true,
    httpOnly: cookie.httpOnly === true,
    sameSite: sameSite === 'Strict' || sameSite === 'Lax' || sameSite === 'None' ? sameSite : undefined,
    partitioned: cookie.partitioned === true,
    ...(cookie.latin1 === true && { latin1: true }),
  };
}
