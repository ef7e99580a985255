// Cookies as a server meets them (RFC 6265): the Cookie header in, Set-Cookie out.
import { Buffer } from 'node:buffer';
import { MultiDict } from '../collections/multidict.ts';
import { ArgumentError } from '../errors/errors.ts';
import { checkOptions, type OptionKinds } from '../runtime/options.ts';
import { formatHttpDate } from './dates.ts';
import { decodeFieldValue } from './fields.ts';
import { checkFieldValue, checkToken, trimOws } from './grammar.ts';

export interface CookieOptions {
  /** The cookie is sent for this path and those under it. Default `/`. */
  path?: string;
  /** The cookie is sent to this domain and its subdomains. Default: only to the host that set it. */
  domain?: string;
  /** When the cookie ends. Without this or `maxAgeMs`, it ends with the browser's session. */
  expires?: Date;
  /** Sent as Max-Age, rounded up to whole seconds. `0` expires the cookie at once. */
  maxAgeMs?: number;
  /**
   * Sent only over HTTPS. Default `false`, but `true` where browsers demand it: with a `__Host-` or `__Secure-` name,
   * `partitioned` or `sameSite: 'None'`.
   */
  secure?: boolean;
  /** Hides the cookie from a page's scripts. Default `false`. */
  httpOnly?: boolean;
  /** Whether requests from other sites carry the cookie. By default it is not sent, and the browser decides. */
  sameSite?: 'Strict' | 'Lax' | 'None' | 'strict' | 'lax' | 'none';
  /** The browser keeps a separate cookie for each site that embeds yours. Default `false`. */
  partitioned?: boolean;
}

const OPTION_KINDS: OptionKinds<CookieOptions> = {
  path: 'string',
  domain: 'string',
  expires: 'object',
  maxAgeMs: 'amount',
  secure: 'boolean',
  httpOnly: 'boolean',
  sameSite: 'string',
  partitioned: 'boolean',
};
const COOKIE_OCTETS = /^[!#-+\--:<-[\]-~]*$/;

/** Splits at each semicolon, as browsers join, so one odd value never hides its neighbours. */
export function parseCookieHeader(header: string): MultiDict {
  const cookies = new MultiDict();
  for (const pair of header.split(';')) {
    const equals = pair.indexOf('=');
    const name = equals < 0 ? '' : trimOws(pair, 0, equals);
    if (name !== '') cookies.add(name, unquoteValue(trimOws(pair, equals + 1)));
  }
  return cookies;
}

// A value that is not all `cookie-octet`s is quoted, with octal escapes for the bytes that could end it. That is
// what Python's servers write, so cookies set before a move from aiohttp still read the same.
function quoteValue(value: string): string {
  if (COOKIE_OCTETS.test(value)) return value;
  const bytes = Buffer.from(value).toString('latin1');
  return `"${bytes.replace(/[^ !#-+\--:<-[\]-~]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`)}"`;
}

function unquoteValue(value: string): string {
  if (value.length < 2 || value[0] !== '"' || !value.endsWith('"')) return value;
  return value.slice(1, -1).replace(/(?:\\[0-3][0-7]{2})+|\\(.)/g, (run, character) => character ?? decodeOctal(run));
}

function decodeOctal(escapes: string): string {
  const bytes = escapes.split('\\').slice(1);
  return decodeFieldValue(bytes.map((octal) => String.fromCharCode(Number.parseInt(octal, 8))).join(''));
}

export function formatSetCookie(name: string, value: string, options: CookieOptions): string {
  checkOptions('a cookie', options, OPTION_KINDS);
  checkToken('A cookie name', name);
  checkFieldValue(`The cookie ${name}`, value);
  const { path = '/', domain, expires, maxAgeMs, secure, httpOnly, sameSite, partitioned } = options;
  const parts = [`${name}=${quoteValue(value)}`];
  if (domain !== undefined) parts.push(attribute('Domain', domain));
  parts.push(attribute('Path', path));
  if (expires !== undefined) parts.push(`Expires=${formatHttpDate(expires)}`);
  if (maxAgeMs !== undefined) parts.push(`Max-Age=${Math.min(Math.ceil(maxAgeMs / 1000), 2 ** 31 - 1)}`);
  // Browsers silently ignore such cookies unless they are Secure.
  const needsSecure = /^__(?:host|secure)-/i.test(name) || partitioned || sameSite?.toLowerCase() === 'none';
  if (secure ?? needsSecure) parts.push('Secure');
  if (httpOnly) parts.push('HttpOnly');
  if (sameSite !== undefined) parts.push(`SameSite=${sameSiteValue(sameSite)}`);
  if (partitioned) parts.push('Partitioned');
  return parts.join('; ');
}

function attribute(name: string, value: string): string {
  checkFieldValue(`A cookie's ${name}`, value);
  if (value.includes(';')) throw new ArgumentError(`A cookie's ${name} may not hold a semicolon`);
  return `${name}=${value}`;
}

function sameSiteValue(given: string): string {
  const value = ['Strict', 'Lax', 'None'].find((each) => each.toLowerCase() === given.toLowerCase());
  if (value === undefined) throw new ArgumentError(`sameSite is Strict, Lax or None, not ${JSON.stringify(given)}`);
  return value;
}
