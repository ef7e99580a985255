import { MultiDict, type MultiDictInit, pairsOf } from '../../collections/multidict.ts';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { asLatin1 } from '../../http/fields.ts';
import type { Cookie } from '../../http/set-cookie-parser.ts';

/** Names and values, as a record or as pairs; or whole cookies. */
export type CookiesInit = MultiDictInit<string | Cookie> | Iterable<Cookie>;

/** A cookie in a jar. */
export interface StoredCookie extends Cookie {
  /** Empty for a cookie that was given without a URL, and is for any host. */
  readonly domain: string;
  readonly path: string;
  /** Whether it is for `domain` alone, without subdomains. */
  readonly hostOnly: boolean;
}

/** What a session needs of a jar. */
export abstract class AbstractCookieJar implements Iterable<StoredCookie> {
  /** While this is 0, the session does not call `filterCookies`. */
  abstract get size(): number;

  /** Takes cookies as if a response from `url` had set them. */
  abstract updateCookies(cookies: CookiesInit, url?: string | URL): void;

  /** The cookies for a request to `url`, in the order to send them. */
  abstract filterCookies(url: string | URL): MultiDict<StoredCookie>;

  /** Removes the cookies for which `predicate` is true, or all. */
  abstract clear(predicate?: (cookie: StoredCookie) => boolean): void;

  /** Removes the cookies of `domain` and its subdomains. */
  abstract clearDomain(domain: string): void;

  abstract [Symbol.iterator](): Iterator<StoredCookie>;
}

/** A jar that keeps nothing. */
export class DummyCookieJar extends AbstractCookieJar {
  get size(): number {
    return 0;
  }

  updateCookies(_cookies: CookiesInit, _url?: string | URL): void {}

  filterCookies(_url: string | URL): MultiDict<StoredCookie> {
    return new MultiDict();
  }

  clear(_predicate?: (cookie: StoredCookie) => boolean): void {}

  clearDomain(_domain: string): void {}

  *[Symbol.iterator](): Iterator<StoredCookie> {}
}

/** @internal */
export function cookiesFrom(init: CookiesInit): Cookie[] {
  const entries: unknown[] = typeof init === 'object' && Symbol.iterator in init ? [...init] : pairsOf(init);
  return entries.map((entry) => {
    const [name, given] = Array.isArray(entry) ? entry : [(entry as Cookie | undefined)?.name, entry];
    const cookie = typeof given === 'object' ? { ...given, name } : { name, value: given };
    checkCookie(cookie);
    return cookie;
  });
}

/** Throws for a cookie that could end its place in a Cookie header. @internal */
export function checkCookie({ name, value }: Cookie): void {
  if (typeof name !== 'string' || !isCookieName(name)) {
    throw new ArgumentError('A cookie needs a name without ";", "=" or control characters', 'ERR_INVALID_COOKIE');
  }
  if (typeof value !== 'string') {
    throw new ArgumentError(
      `The value of the cookie ${name} must be a string, not ${kindOf(value)}`,
      'ERR_INVALID_COOKIE',
    );
  }
  if (!isCookieValue(value)) {
    throw new ArgumentError(
      `The value of the cookie ${name} may not hold ";" or a control character`,
      'ERR_INVALID_COOKIE',
    );
  }
}

/** @internal */
export function isCookieName(name: string): boolean {
  return name !== '' && !name.includes('=') && isCookieValue(name);
}

/** @internal */
export function isCookieValue(value: string): boolean {
  return !/[;\x00-\x08\x0a-\x1f\x7f]/.test(value);
}

/** @internal */
export function cookieHeaderOf(init: CookiesInit): string {
  return cookiesFrom(init).map(cookiePair).join('; ');
}

/** @internal */
export function cookiePair({ name, value, latin1 }: Cookie): string {
  return latin1 ? asLatin1(`${name}=${value}`) : `${name}=${value}`;
}
