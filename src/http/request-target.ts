// The four forms of `request-target` (RFC 9112 section 3.2), and the authority that goes with them.
import { Buffer } from 'node:buffer';
import { HttpProcessingError } from './errors.ts';

const AUTHORITY = /^(?:\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._~!$&'()*+;=%-]+)(?::\d{0,5})?$/;
const ABSOLUTE_FORM = /^https?:\/\/([^/?]*)(.*)$/i;

/** Room for the longest host name with its characters percent-encoded. `URL` takes quadratic time on longer ones. */
export const MAX_AUTHORITY_LENGTH = 2048;

/** Whether `text` is a host with an optional port, and so cannot carry a path or credentials into a URL. */
export function isAuthority(text: string): boolean {
  return text.length <= MAX_AUTHORITY_LENGTH && AUTHORITY.test(text);
}

/** Splits any form but the usual origin-form, which is its own path and query. */
export function splitTarget(method: string, target: string): { authority?: string; pathAndQuery: string } {
  if (method === 'CONNECT') {
    if (isAuthority(target) && /:\d+$/.test(target)) return { authority: target, pathAndQuery: '' };
    throw badTarget('The target of CONNECT must be host:port');
  }
  if (target === '*' && method === 'OPTIONS') return { pathAndQuery: '*' };
  const [, authority, rest] = ABSOLUTE_FORM.exec(target) ?? [];
  if (authority === undefined) throw badTarget('The request target must be a path or an http(s) URL');
  if (!isAuthority(authority)) throw badTarget('The request target has an invalid host');
  return { authority, pathAndQuery: rest.startsWith('/') ? rest : `/${rest}` };
}

/** curl and some devices send UTF-8 unescaped. Escaping it leaves one spelling for the layers above. */
export function escapeHighBytes(target: string): string {
  return target.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function targetTooLong(maxTargetSize: number): HttpProcessingError {
  const message = `The request target is longer than ${maxTargetSize} bytes (maxTargetSize)`;
  return new HttpProcessingError(414, 'ERR_TARGET_TOO_LONG', message);
}

function badTarget(message: string): HttpProcessingError {
  return new HttpProcessingError(400, 'ERR_MALFORMED_MESSAGE', message);
}

export function formatAuthority(host: string, port: number | undefined): string {
  return `${host.includes(':') ? `[${host}]` : host}${port === undefined ? '' : `:${port}`}`;
}

/** Percent-encodes what no URL may hold, such as spaces and text beyond ASCII. Existing escapes stay as they are. */
export function encodeUnsafe(url: string): string {
  return url.replace(/[^!#-;=?-[\]_a-z~]+/g, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
