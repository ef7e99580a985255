// Turns a call's values into a request. Whatever is sent arrives as the same value; what cannot is refused.
import type { Endpoint } from './endpoint.ts';
import { badArgument } from './errors.ts';
import { fillPath } from './path.ts';

type Values = Readonly<Record<string, unknown>>;
type Pair = [name: string, value: string | Blob];

/** @internal */
export interface CallValues {
  params?: Values;
  query?: Values;
  headers?: Values;
  cookies?: Values;
  body?: unknown;
}

/** Marks a name whose value is `[]` or `null`, which repeating a name cannot say. @internal */
export const JSON_SUFFIX = ':json';

/** Adds to `headers`, and gives the path with its query, and the body. @internal */
export function encodeCall(endpoint: Endpoint, values: CallValues, headers: Headers): [string, (string | Blob)?] {
  const path = fillPath(endpoint.path, (name) => commaList(`params.${name}`, values.params?.[name]));
  const query = urlencoded(pairsOf('query', values.query));
  const target = query ? `${path}?${query}` : path;
  setHeaders(headers, values.headers);
  const cookies = pairsOf('cookies', values.cookies).map(cookieOf);
  if (cookies.length > 0) headers.set('Cookie', [...cookies, headers.get('Cookie') ?? []].flat().join('; '));
  if (values.body === undefined) return [target];
  const [type, body] = endpoint.form
    ? formOf(pairsOf('body', values.body as Values))
    : ['application/json', JSON.stringify(values.body)];
  headers.set('Content-Type', type);
  return [target, body];
}

/** @internal */
export function setHeaders(headers: Headers, values: Values = {}): void {
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined) continue;
    const text = commaList(`headers.${name}`, value);
    // The platform would trim it, or quote it in an error, and it may be a credential.
    if (/^[ \t]|[ \t]$|[\0-\b\n-\x1f\x7f]/.test(text)) {
      throw badArgument(`headers.${name} cannot hold a control character, or have a space at either end`);
    }
    headers.set(name, asBytes(text));
  }
}

function textOf(place: string, value: unknown): string {
  if (value === undefined || value === null || isBlob(value)) throw badArgument(`${place} needs a value that is text`);
  if (typeof value === 'object') {
    const plain = (value as { toJSON?(): unknown }).toJSON?.();
    return typeof plain === 'string' ? plain : JSON.stringify(value);
  }
  const text = Object.is(value, -0) ? '-0' : String(value);
  if (/\p{Cs}/u.test(text)) throw badArgument(`${place} holds half of a surrogate pair, which UTF-8 cannot carry`);
  return text;
}

/** How a path and a header hold a list. */
function commaList(place: string, value: unknown): string {
  if (!Array.isArray(value)) return textOf(place, value);
  const items = value.map((item) => textOf(place, item));
  if (items.some((item) => item === '' || item.includes(',') || item !== item.trim())) {
    throw badArgument(`An item of ${place} cannot be empty, hold a comma, or have a space at either end`);
  }
  return items.join();
}

function pairsOf(part: string, values: Values = {}): Pair[] {
  return Object.entries(values).flatMap(([name, value]): Pair[] => {
    if (value === undefined) return [];
    const items = Array.isArray(value) ? value : [value];
    if (value === null || items.length === 0) return [[name + JSON_SUFFIX, JSON.stringify(value)]];
    return items.map((item) => [name, part === 'body' && isBlob(item) ? item : textOf(`${part}.${name}`, item)]);
  });
}

function urlencoded(pairs: Pair[]): string {
  return new URLSearchParams(pairs as [string, string][]).toString();
}

/** Quoted as the server's `setCookie` does it. */
function cookieOf([name, value]: Pair): string {
  if (!/^[!-:<>-~]+$/.test(name)) throw badArgument(`${JSON.stringify(name)} cannot be the name of a cookie`);
  const octal = (byte: string): string => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;
  const escaped = asBytes(value as string).replace(/[^!#-+\--:<-[\]-~]/g, octal);
  return `${name}=${escaped === value ? value : `"${escaped}"`}`;
}

/** Not through `FormData`, which rewrites the line breaks in text. */
function formOf(pairs: Pair[]): [type: string, body: string | Blob] {
  if (!pairs.some(([, value]) => isBlob(value))) return ['application/x-www-form-urlencoded', urlencoded(pairs)];
  const boundary = crypto.getRandomValues(new Uint32Array(4)).join('-');
  const quoted = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = pairs.flatMap(([name, value]) => {
    const file = isBlob(value)
      ? `; filename=${quoted((value as File).name || 'blob')}\r\nContent-Type: ${value.type || 'application/octet-stream'}`
      : '';
    // The server takes one byte-order mark off the start of a field.
    const content = isBlob(value) ? value : value.replace(/^\ufeff/, '$&$&');
    return [`--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}${file}\r\n\r\n`, content, '\r\n'];
  });
  return [`multipart/form-data; boundary=${boundary}`, new Blob([...parts, `--${boundary}--\r\n`])];
}

/** UTF-8, with a character for each byte, which is how `Headers` takes it. */
function asBytes(text: string): string {
  return Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte)).join('');
}

function isBlob(value: unknown): value is Blob {
  return /^(?:Blob|File)$/.test((value as { [Symbol.toStringTag]?: string })?.[Symbol.toStringTag] ?? '');
}
