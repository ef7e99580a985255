// Heads that someone else parses and writes, held to the rules of our own HTTP/1.1 codec.
import { HttpProcessingError } from '../../http/errors.ts';
import { encodeFieldText, type FieldList, isNamed } from '../../http/fields.ts';
import { trimOws } from '../../http/grammar.ts';
import type { RequestHead } from '../../http/request-head.ts';
import { escapeHighBytes, isAuthority, splitTarget, targetTooLong } from '../../http/request-target.ts';
import { HttpVersion10 } from '../../http/version.ts';
import { joined, parseContentLength } from '../../http1/connection-fields.ts';
import { headTooLarge, malformed } from '../../http1/errors.ts';
import type { ConnectionLimits } from '../limits.ts';

/** A request head as its carrier reports it. */
export type ReportedHead = Pick<RequestHead, 'method' | 'target' | 'version' | 'fields' | 'keepAlive'>;

const ASCII_TARGET = /^[!"$-~]+$/;
const TARGET = /^[!"$-~\x80-\xff]+$/;
const BEYOND_ASCII = /[^\0-\x7f]/;
/** The two spaces, the version, and the ends of the first and last lines. */
const HEAD_PUNCTUATION = 14;

/** The fields that speak of one HTTP/1.1 connection (RFC 9113 section 8.2.2). */
export const CONNECTION_FIELDS: ReadonlySet<string> = new Set([
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** Bad input gives a `fault`, with a head that is only good for refusing it. */
export function checkHead(
  reported: ReportedHead,
  limits: ConnectionLimits,
): { head: RequestHead; fault?: HttpProcessingError } {
  try {
    return { head: interpret(reported, limits), fault: undefined };
  } catch (fault) {
    if (!(fault instanceof HttpProcessingError)) throw fault;
    const head = { ...reported, pathAndQuery: '', authority: undefined, contentLength: undefined, expect: undefined };
    return { head, fault };
  }
}

function interpret(reported: ReportedHead, limits: ConnectionLimits): RequestHead {
  const { method, version, fields, keepAlive } = reported;
  let { target } = reported;
  let size = method.length + target.length + HEAD_PUNCTUATION;
  let host: string | undefined;
  let length: string | undefined;
  let expect: string | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    const name = fields[index];
    const value = fields[index + 1];
    size += name.length + value.length + 4;
    if (isNamed(name, 'host')) {
      if (host !== undefined) throw malformed('The request names more than one host');
      host = value;
    } else if (isNamed(name, 'content-length')) length = joined(length, value);
    else if (isNamed(name, 'expect')) expect = joined(expect, value.toLowerCase());
  }
  checkSizes(target, size, fields, limits);
  if (!ASCII_TARGET.test(target)) {
    if (!TARGET.test(target)) throw malformed('The request target is malformed');
    target = escapeHighBytes(target);
  }
  if (host && !isAuthority(host)) throw malformed('The host is not a host name with an optional port');
  const parts = target[0] === '/' && method !== 'CONNECT' ? undefined : splitTarget(method, target);
  return {
    method,
    target,
    version,
    fields,
    pathAndQuery: parts === undefined ? target : parts.pathAndQuery,
    authority: parts?.authority ?? (host || undefined),
    contentLength: length === undefined ? undefined : parseContentLength(length),
    keepAlive,
    expect: version === HttpVersion10 ? undefined : expect,
  };
}

function checkSizes(target: string, size: number, fields: FieldList, limits: ConnectionLimits): void {
  const { maxTargetSize, maxHeadSize, maxHeaders } = limits;
  if (target.length > maxTargetSize) throw targetTooLong(maxTargetSize);
  if (size > maxHeadSize) throw headTooLarge(`The request head is larger than ${maxHeadSize} bytes (maxHeadSize)`);
  if (fields.length > maxHeaders * 2)
    throw headTooLarge(`There are more than ${maxHeaders} header fields (maxHeaders)`);
}

/** Outgoing text as carriers want it: one character for each byte of its UTF-8, and no white space around it. */
export function asByteString(text: string): string {
  return trimOws(BEYOND_ASCII.test(text) ? encodeFieldText(text).toString('latin1') : text);
}
