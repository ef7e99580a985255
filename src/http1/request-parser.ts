// Requests are read strictly: whatever two parsers could frame differently is refused (RFC 9112 section 11.2).
import { HttpProcessingError } from '../http/errors.ts';
import { isToken, TCHAR } from '../http/grammar.ts';
import { escapeHighBytes, targetTooLong } from '../http/request-target.ts';
import { type HttpVersion, HttpVersion10, HttpVersion11 } from '../http/version.ts';
import type { HeadLimits } from './chunked-reader.ts';
import { headTooLarge, malformed } from './errors.ts';
import { checkFieldLines } from './field-lines.ts';
import { MessageParser, type MessageSink } from './message-parser.ts';
import { Http1RequestHead } from './request-head.ts';

export interface RequestLimits extends HeadLimits {
  readonly maxTargetSize: number;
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
    const fieldsStart = targetEnd + ' HTTP/1.1\r\n'.length;
    checkFieldLines(text, fieldsStart);
    const method = text.startsWith('GET ') ? 'GET' : text.slice(0, methodEnd);
    const line = { method, target: isAscii ? target : escapeHighBytes(target), version };
    return new Http1RequestHead(line, text, fieldsStart, this.#limits.maxHeaders);
  }
}

function parseVersion(text: string, start: number): HttpVersion {
  if (text[start] === '1') return text[start + 2] === '0' ? HttpVersion10 : HttpVersion11;
  const message = `HTTP/${text.slice(start, start + 3)} is not spoken on this connection`;
  throw new HttpProcessingError(505, 'ERR_UNSUPPORTED_VERSION', message);
}
