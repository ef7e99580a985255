// Responses are read leniently, but never by guessing where one ends: doubtful framing is an error, or at least
// the end of that connection.
import { decodeFieldValue, type FieldList, isNamed } from '../http/fields.ts';
import { tokenList, trimOws } from '../http/grammar.ts';
import { forbidsBody } from '../http/status.ts';
import { type HttpVersion, HttpVersion10, HttpVersion11 } from '../http/version.ts';
import type { HeadLimits } from './chunked-reader.ts';
import { joined, parseContentLength, wantsKeepAlive } from './connection-fields.ts';
import { headTooLarge, malformed } from './errors.ts';
import { parseFieldsLeniently } from './field-lines.ts';
import { type Framing, MessageParser, type MessageSink } from './message-parser.ts';

export interface Http1ResponseHead {
  readonly version: HttpVersion;
  readonly status: number;
  readonly reason: string;
  readonly fields: FieldList;
  readonly framing: Framing;
  readonly keepAlive: boolean;
}

// Text after a bare CR is refused, since others take it for a field, which may be one that frames the body.
const STATUS_LINE = /^HTTP\/1\.(\d)[ \t]+([1-9]\d\d)(?=[ \t\r\n])([^\r\n]*)\r*\n/;

/** An interim (1xx) response is a message of its own, without a body. */
export class ResponseParser extends MessageParser<Http1ResponseHead> {
  /** The method of the request being answered, which the owner sets: HEAD and CONNECT change the framing. */
  requestMethod = 'GET';
  readonly #limits: HeadLimits;

  constructor(sink: MessageSink<Http1ResponseHead>, limits: HeadLimits) {
    super(sink, limits, false);
    this.#limits = limits;
  }

  protected checkFirstByte(byte: number): void {
    if (byte !== 0x48) throw malformed('The response does not start with an HTTP status line');
  }

  protected overflowError(): Error {
    return headTooLarge(`The response head is larger than ${this.#limits.maxHeadSize} bytes (maxHeadSize)`);
  }

  protected parseHead(text: string): Http1ResponseHead {
    const line = STATUS_LINE.exec(text);
    if (line === null) throw malformed('The status line of the response is malformed');
    const status = Number(line[2]);
    const isHttp11 = line[1] !== '0';
    const fields = parseFieldsLeniently(text, text.indexOf('\n') + 1, this.#limits.maxHeaders);

    let length: string | undefined;
    let codings: string | undefined;
    let connection: string | undefined;
    for (let index = 0; index < fields.length; index += 2) {
      const name = fields[index];
      if (isNamed(name, 'content-length')) length = joined(length, fields[index + 1]);
      else if (isNamed(name, 'connection')) connection = joined(connection, fields[index + 1]);
      else if (isNamed(name, 'transfer-encoding')) codings = joined(codings, fields[index + 1]);
    }

    const method = this.requestMethod;
    const isBodiless = forbidsBody(status) || method === 'HEAD' || (method === 'CONNECT' && status < 300);
    const framing = isBodiless ? 0 : framingOf(length, codings);
    const isDoubtful = codings !== undefined && (length !== undefined || !isHttp11);
    return {
      version: isHttp11 ? HttpVersion11 : HttpVersion10,
      status,
      reason: decodeFieldValue(trimOws(line[3])),
      fields,
      framing,
      keepAlive: framing !== 'until-close' && !isDoubtful && wantsKeepAlive(connection, isHttp11),
    };
  }
}

function framingOf(length: string | undefined, codings: string | undefined): Framing {
  const list = codings === undefined ? undefined : tokenList(codings).filter((coding) => coding !== 'identity');
  if (list?.length) {
    // Some proxies repeat the field, though they apply the coding once.
    if (list.every((coding) => coding === 'chunked')) return 'chunked';
    throw malformed('The response has a transfer coding other than chunked');
  }
  if (length === undefined) return 'until-close';
  if (!length.includes(',')) return parseContentLength(length);
  const lengths = new Set(tokenList(length).map(parseContentLength));
  if (lengths.size !== 1) throw malformed('The response has Content-Length values that disagree');
  return [...lengths][0];
}
