// cookies.txt, as curl, wget and browsers' exporters write it. Each line has seven fields with tabs between them:
// domain, whether subdomains count, path, secure, expiry in seconds, name and value. Text here is bytes, as Latin-1.
import { isIP } from 'node:net';
import { ArgumentError } from '../../errors/errors.ts';
import { asLatin1, decodeFieldValue, encodeFieldText } from '../../http/fields.ts';
import { logs } from '../../runtime/logging.ts';
import { isCookieName, isCookieValue, type StoredCookie } from './abstract-jar.ts';
import { canonicalDomain, expiryDate } from './rules.ts';

/** Python, and so yt-dlp, refuses a file that starts otherwise. */
const FIRST_LINE = '# Netscape HTTP Cookie File';
const HTTP_ONLY = '#HttpOnly_';
const FLAG = /^(?:true|false)$/i;

/** `damaged` makes the error for a problem. No problem quotes the file, which is full of secrets. */
export function parseNetscape(bytes: string, damaged: (problem: string) => Error): StoredCookie[] {
  return bytes.split(/\r\n?|\n/).flatMap((raw, index) => {
    const text = decodeFieldValue(raw);
    const line = text.replace(/^\ufeff?[ \t]*/, '');
    const httpOnly = line.startsWith(HTTP_ONLY);
    if (line === '' || (line.startsWith('#') && !httpOnly)) return [];
    const cookie = cookieIn(httpOnly ? line.slice(HTTP_ONLY.length) : line);
    if (typeof cookie === 'string') throw damaged(`line ${index + 1} ${cookie}`);
    if (cookie.name === '') {
      // Browsers keep such cookies, so the file is sound.
      logs.client.warn({ line: index + 1 }, 'A cookie without a name in a cookies.txt was left out');
      return [];
    }
    const isLatin1 = text === raw && /[\x80-\xff]/.test(cookie.name + cookie.value);
    return { ...cookie, httpOnly, ...(isLatin1 && { latin1: true }) };
  });
}

/** The cookie, or what is wrong with the line. */
function cookieIn(line: string): StoredCookie | string {
  const fields = line.split('\t').map(withoutSpaces);
  // Editors strip the tab before an empty value, and spreadsheets add more.
  if (fields.length < 6 || fields.slice(7).join('') !== '') return 'does not have seven fields with tabs between them';
  const [host, subdomains, path, secure, expiry, name, value = ''] = fields;
  const domain = domainIn(host);
  if (domain === undefined) return 'has no valid domain';
  if (!FLAG.test(subdomains) || !FLAG.test(secure)) return 'needs TRUE or FALSE as its second and fourth field';
  if (!path.startsWith('/')) return 'has no valid path';
  if (!/^(?:-1|\d+(?:\.\d+)?)?$/.test(expiry)) return 'has no valid expiry, which is a number of seconds';
  if (name !== '' && !isCookieName(name)) return 'has no valid name';
  if (!isCookieValue(value)) return 'has no valid value';
  return {
    name,
    value,
    domain,
    path,
    hostOnly: subdomains.toUpperCase() === 'FALSE' || isIP(domain) !== 0,
    // A session cookie has 0, -1 or nothing.
    expires: Number(expiry) > 0 ? expiryDate(Number(expiry) * 1000) : undefined,
    secure: secure.toUpperCase() === 'TRUE',
    httpOnly: false,
    sameSite: undefined,
    partitioned: false,
  };
}

/** `trim` would take a no-break space too, which may be part of a value. */
function withoutSpaces(field: string): string {
  return /[^ ](?:.*[^ ])?/s.exec(field)?.[0] ?? '';
}

/** wget adds the port, which cookies do not depend on. */
function domainIn(field: string): string | undefined {
  const domain = canonicalDomain(isIP(field) ? field : field.replace(/:\d+$/, ''));
  return isDomain(domain) ? domain : undefined;
}

function isDomain(text: string): boolean {
  return /^[\w.-]+$/.test(text) || isIP(text) !== 0;
}

export function formatNetscape(cookies: readonly StoredCookie[]): Uint8Array {
  return encodeFieldText([FIRST_LINE, '', ...cookies.map(lineOf), ''].join('\n'));
}

function lineOf({ name, value, domain, path, hostOnly, expires, secure, httpOnly, latin1 }: StoredCookie): string {
  const unfit = (reason: string): Error =>
    new ArgumentError(`A cookies.txt cannot hold the cookie ${name}, which ${reason}`, 'ERR_INVALID_COOKIE');
  if (!isDomain(domain)) throw unfit('is not for one domain');
  if (/[\t\r\n]/.test(name + value + path)) throw unfit('has a tab or a line break in it');
  const pair = `${name}\t${value}`;
  return [
    `${httpOnly ? HTTP_ONLY : ''}${hostOnly || isIP(domain) ? '' : '.'}${domain}`,
    hostOnly || isIP(domain) ? 'FALSE' : 'TRUE',
    path,
    secure ? 'TRUE' : 'FALSE',
    expires === undefined ? 0 : Math.floor(expires.getTime() / 1000),
    latin1 ? asLatin1(pair) : pair,
  ].join('\t');
}
