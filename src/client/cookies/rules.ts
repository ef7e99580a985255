// What we take from tough-cookie: RFC 6265's dates and path rules, and the public suffix list. It is loaded only
// when a cookie needs one of them.
import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { valuesOf } from '../../http/field-lists.ts';
import { decodeFieldValue, type FieldList } from '../../http/fields.ts';
import { type Cookie, parseSetCookie } from '../../http/set-cookie-parser.ts';
import { lazyModule } from '../../runtime/lazy.ts';

const tough = lazyModule<typeof import('tough-cookie')>('tough-cookie');

const LAST_DATE = Date.UTC(9999, 11, 31, 23, 59, 59);

export function cookiesIn(fields: FieldList): Cookie[] {
  const parseDate = (text: string): Date | undefined => tough().parseDate(text);
  return valuesOf(fields, 'set-cookie').flatMap((bytes) => {
    const line = decodeFieldValue(bytes);
    const cookie = parseSetCookie(line, parseDate);
    if (cookie === undefined) return [];
    return line === bytes && /[\x80-\xff]/.test(cookie.name + cookie.value) ? { ...cookie, latin1: true } : cookie;
  });
}

export function canonicalDomain(domain: string): string {
  const name = domain.replace(/^[.[]|\]$/g, '').toLowerCase();
  return (isIP(name) ? name : domainToASCII(name)) || name;
}

export function expiryDate(time: number): Date {
  return new Date(Math.max(0, Math.min(time, LAST_DATE)));
}

export function pathMatches(requestPath: string, cookiePath: string): boolean {
  return cookiePath === '/' || tough().pathMatch(requestPath, cookiePath);
}

export function defaultPath(requestPath: string): string {
  return requestPath.lastIndexOf('/') <= 0 ? '/' : tough().defaultPath(requestPath);
}

/** Whether anyone can register a name under `domain`, as under `com`, `co.uk` or `github.io`. */
export function isPublicSuffix(domain: string): boolean {
  const name = domain.replace(/\.$/, '');
  return !name.includes('.') || !tough().getPublicSuffix(name, { allowSpecialUseDomain: true, ignoreError: true });
}

/** Whether `host` is `domain` or lies under it. */
export function isWithin(host: string, domain: string): boolean {
  return host === domain || (host.endsWith(`.${domain}`) && !isIP(host));
}

/** `host`, and each domain that it lies under. */
export function domainsOf(host: string): string[] {
  const domains = [host];
  if (isIP(host)) return domains;
  for (let dot = host.indexOf('.'); dot >= 0 && dot < host.length - 1; dot = host.indexOf('.', dot + 1)) {
    domains.push(host.slice(dot + 1));
  }
  return domains;
}
