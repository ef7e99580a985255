// Requests are read strictly: whatever two parsers could frame differently is refused (RFC 9112 section 11.2).
import { HttpProcessingError } from '../http/errors.ts';
import { isNamed } from '../http/fields.ts';
import { isToken, TCHAR, tokenList } from '../http/grammar.ts';
import type { RequestHead } from '../http/request-head.ts';
import { escapeHighBytes, isAuthority, splitTarget, targetTooLong } from '../http/request-target.ts';
import { type HttpVersion, HttpVersion10, HttpVersion11 } from '../http/version.ts';
import type { HeadLimits } from './chunked-reader.ts';
import { joined, parseContentLength, wantsKeepAlive } from './connection-fields.ts';
import { headTooLarge, malformed } from './errors.ts';
import { parseFieldsStrictly } from './field-lines.ts';
import { MessageParser, type MessageSink } from './message-parser.ts';

export interface RequestLimits extends HeadLimits {
  readonly maxTargetSize: number;
}

export interface Http1RequestHead extends RequestHead {
  readonly framing: number | 'chunked';
}

// A target has no fragment, so "#" is left out.
const ASCII_REQUEST_LINE = new RegExp(`${TCHAR}+ [!"$-~]+ HTTP/\\d\\.\\d\\r\\n`, 'y');
const REQUEST_LINE = new RegExp(`^${TCHAR}+ [!"$-~\\x80-\\xff]+ HTTP/\\d\\.\\d\\r\\n`);

export class RequestParser extends MessageParser<Http1RequestHead> {
  readonly #limits: RequestLimits;

  constructor(sink: MessageSink<Http1RequestHead>, limits: RequestLimits) {
    super(sink, limits, true);
    this.#limits = limits;
  }

  protected checkFirstByte(byte: number): void {
    if ((byte >= 0x41 && byte <= 0x5a) || isToken(String.fromCharCode(byte))) return;
    throw malformed(byte === 0x16 ? 'A TLS handshake came to a plain HTTP port' : 'The request line is malformed');
  }

  protected overflowError(text: string): Error {
    const { maxTargetSize, maxHeadSize } = this.#limits;
    const target = text.split('\n', 1)[0].split(' ', 2)[1] ?? '';
    if (target.length > maxTargetSize) return targetTooLong(maxTargetSize);
    return headTooLarge(`The request head is larger than ${maxHeadSize} bytes (maxHeadSize)`);
  }

  protected parseHead(text: string): Http1RequestHead {
    ASCII_REQUEST_LINE.lastIndex = 0;
    const isAscii = ASCII_REQUEST_LINE.test(text);
    if (!isAscii && !REQUEST_LINE.test(text)) {
      const endsInCrlf = text[text.indexOf('\n') - 1] === '\r';
      throw malformed(
        endsInCrlf ? 'The request line is malformed' : 'The request line ends in a bare LF instead of CRLF',
      );
    }
    const methodEnd = text.indexOf(' ');
    const targetEnd = text.indexOf(' ', methodEnd + 1);
    const target = text.slice(methodEnd + 1, targetEnd);
    if (target.length > this.#limits.maxTargetSize) throw targetTooLong(this.#limits.maxTargetSize);
    const version = parseVersion(text, targetEnd + ' HTTP/'.length);
    const fields = parseFieldsStrictly(text, targetEnd + ' HTTP/1.1\r\n'.length, this.#limits.maxHeaders);
    const method = text.startsWith('GET ') ? 'GET' : text.slice(0, methodEnd);
    return interpret(method, isAscii ? target : escapeHighBytes(target), version, fields);
  }
}

function parseVersion(text: string, start: number): HttpVersion {
  if (text[start] === '1') return text[start + 2] === '0' ? HttpVersion10 : HttpVersion11;
  const message = `HTTP/${text.slice(start, start + 3)} is not spoken on this connection`;
  throw new HttpProcessingError(505, 'ERR_UNSUPPORTED_VERSION', message);
}

/** Reads the fields that decide where the request is aimed, where it ends and what becomes of the connection. */
function interpret(method: string, target: string, version: HttpVersion, fields: string[]): Http1RequestHead {
  let host: string | undefined;
  let length: string | undefined;
  let codings: string | undefined;
  let connection: string | undefined;
  let expect: string | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index];
    const value = fields[index + 1];
    const initial = name.charCodeAt(0) | 0x20;
    if (initial === 0x68 && isNamed(name, 'host')) host = only('Host', host, value);
    else if (initial === 0x63 && isNamed(name, 'content-length')) length = only('Content-Length', length, value);
    else if (initial === 0x63 && isNamed(name, 'connection')) connection = joined(connection, value);
    else if (initial === 0x74 && isNamed(name, 'transfer-encoding')) codings = joined(codings, value);
    else if (initial === 0x65 && isNamed(name, 'expect')) expect = joined(expect, value.toLowerCase());
  }

  const isHttp11 = version === HttpVersion11;
  if (host === undefined && isHttp11) throw malformed('The Host header is missing');
  if (host && !isAuthority(host)) throw malformed('The Host header is not a host name with an optional port');
  const framing = framingOf(length, codings, isHttp11);
  if (method === 'CONNECT' && framing !== 0) throw malformed('A CONNECT request may not have a body');
  const parts = target[0] === '/' && method !== 'CONNECT' ? undefined : splitTarget(method, target);
  return {
    method,
    target,
    version,
    fields,
    pathAndQuery: parts === undefined ? target : parts.pathAndQuery,
    authority: parts?.authority ?? (host || undefined),
    contentLength: length === undefined ? undefined : (framing as number),
    // What follows a CONNECT is meant for the tunnel, so it is never read as a request.
    keepAlive: method !== 'CONNECT' && wantsKeepAlive(connection, isHttp11),
    expect: isHttp11 ? expect : undefined,
    framing,
  };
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
