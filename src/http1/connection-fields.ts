// The fields about framing and the connection, where requests and responses read them alike.
import { tokenList } from '../http/grammar.ts';
import { malformed } from './errors.ts';

const CONTENT_LENGTH = /^\d{1,15}$/;

/** A repeated field is one list (RFC 9110 section 5.3). */
export function joined(earlier: string | undefined, value: string): string {
  return earlier === undefined ? value : `${earlier},${value}`;
}

export function parseContentLength(value: string): number {
  if (!CONTENT_LENGTH.test(value)) throw malformed('Content-Length is not a number of at most 15 digits');
  return Number(value);
}

export function wantsKeepAlive(connection: string | undefined, isHttp11: boolean): boolean {
  if (connection === undefined) return isHttp11;
  if (connection === 'keep-alive') return true;
  const options = tokenList(connection);
  return !options.includes('close') && (isHttp11 || options.includes('keep-alive'));
}
