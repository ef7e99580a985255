// Reads the few fields that decide where a request is aimed, where it ends and what becomes of the connection.
// The others stay in the head's text until someone asks for them.
import { HttpProcessingError } from '../http/errors.ts';
import { type FieldList, isNamed } from '../http/fields.ts';
import { tokenList, trimOws } from '../http/grammar.ts';
import type { RequestHead } from '../http/request-head.ts';
import { isAuthority, splitTarget } from '../http/request-target.ts';
import { type HttpVersion, HttpVersion11 } from '../http/version.ts';
import { joined, parseContentLength, wantsKeepAlive } from './connection-fields.ts';
import { malformed } from './errors.ts';
import { splitFieldLines, tooManyFields } from './field-lines.ts';

type RequestLine = Pick<RequestHead, 'method' | 'target' | 'version'>;

export class Http1RequestHead implements RequestHead {
  readonly method: string;
  readonly target: string;
  readonly version: HttpVersion;
  readonly pathAndQuery: string;
  readonly authority: string | undefined;
  readonly contentLength: number | undefined;
  readonly keepAlive: boolean;
  readonly expect: string | undefined;
  readonly framing: number | 'chunked';
  readonly #text: string;
  readonly #fieldsStart: number;
  #fields: FieldList | undefined;

  /** The field lines of `text` must have passed `checkFieldLines`. */
  constructor({ method, target, version }: RequestLine, text: string, fieldsStart: number, maxFields: number) {
    let host: string | undefined;
    let length: string | undefined;
    let codings: string | undefined;
    let connection: string | undefined;
    let expect: string | undefined;
    for (let start = fieldsStart, count = 1; start < text.length - 2; count++) {
      if (count > maxFields) throw tooManyFields(maxFields);
      const end = text.indexOf('\r', start);
      if (opensWith(text, start, 'host:')) host = only('Host', host, valueIn(text, start, end));
      else if (opensWith(text, start, 'content-length:'))
        length = only('Content-Length', length, valueIn(text, start, end));
      else if (opensWith(text, start, 'transfer-encoding:')) codings = joined(codings, valueIn(text, start, end));
      else if (opensWith(text, start, 'connection:')) connection = joined(connection, valueIn(text, start, end));
      else if (opensWith(text, start, 'expect:')) expect = joined(expect, valueIn(text, start, end).toLowerCase());
      start = end + 2;
    }

    const isHttp11 = version === HttpVersion11;
    if (host === undefined && isHttp11) throw malformed('The Host header is missing');
    if (host && !isAuthority(host)) throw malformed('The Host header is not a host name with an optional port');
    const framing = framingOf(length, codings, isHttp11);
    if (method === 'CONNECT' && framing !== 0) throw malformed('A CONNECT request may not have a body');
    const parts = target[0] === '/' && method !== 'CONNECT' ? undefined : splitTarget(method, target);
    this.method = method;
    this.target = target;
    this.version = version;
    this.pathAndQuery = parts === undefined ? target : parts.pathAndQuery;
    this.authority = parts?.authority ?? (host || undefined);
    this.contentLength = length === undefined ? undefined : (framing as number);
    // What follows a CONNECT is meant for the tunnel, so it is never read as a request.
    this.keepAlive = method !== 'CONNECT' && wantsKeepAlive(connection, isHttp11);
    this.expect = isHttp11 ? expect : undefined;
    this.framing = framing;
    this.#text = text;
    this.#fieldsStart = fieldsStart;
  }

  get fields(): FieldList {
    this.#fields ??= splitFieldLines(this.#text, this.#fieldsStart);
    return this.#fields;
  }

  /** For a request that may live for days. The text is the smaller form, and gives them again. */
  forgetFields(): void {
    this.#fields = undefined;
  }
}

/** In any case. Setting the case bit makes no other character of a checked name a letter, a hyphen or a colon. */
function opensWith(text: string, start: number, lowerCaseName: string): boolean {
  for (let index = 0; index < lowerCaseName.length; index++) {
    if ((text.charCodeAt(start + index) | 0x20) !== lowerCaseName.charCodeAt(index)) return false;
  }
  return true;
}

function valueIn(text: string, lineStart: number, lineEnd: number): string {
  return trimOws(text, text.indexOf(':', lineStart) + 1, lineEnd);
}

function only(name: string, earlier: string | undefined, value: string): string {
  if (earlier !== undefined) throw malformed(`There is more than one ${name} header`);
  return value;
}

function framingOf(length: string | undefined, codings: string | undefined, isHttp11: boolean): number | 'chunked' {
  if (codings === undefined) return length === undefined ? 0 : parseContentLength(length);
  if (length !== undefined) throw malformed('There is both a Content-Length and a Transfer-Encoding');
  if (!isHttp11) throw malformed('HTTP/1.0 has no Transfer-Encoding');
  if (isNamed(codings, 'chunked')) return 'chunked';
  const list = tokenList(codings);
  if (list.length > 1 && list.indexOf('chunked') === list.length - 1) {
    throw new HttpProcessingError(501, 'ERR_UNSUPPORTED_TRANSFER_CODING', 'The only transfer coding read is chunked');
  }
  throw malformed('Transfer-Encoding must be exactly "chunked"');
}
