// Messages to text. Nothing is checked here: names, values, methods and reasons are checked where they are set.
import type { FieldList } from '../http/fields.ts';

export const CHUNK_END = '\r\n';
export const LAST_CHUNK = '0\r\n\r\n';

export function requestLine(method: string, target: string): string {
  return `${method} ${target} HTTP/1.1\r\n`;
}

/** Always HTTP/1.1: a server names the highest version it speaks, not the peer's (RFC 9110 section 6.2). */
export function statusLine(status: number, reason: string): string {
  return status === 200 && reason === 'OK' ? 'HTTP/1.1 200 OK\r\n' : `HTTP/1.1 ${status} ${reason}\r\n`;
}

export function fieldLines(fields: FieldList): string {
  let text = '';
  for (let index = 0; index < fields.length; index += 2) text += `${fields[index]}: ${fields[index + 1]}\r\n`;
  return text;
}

export function lengthLine(size: number): string {
  return `Content-Length: ${size}\r\n`;
}

/** What goes before `size` bytes of data. `size` is never 0, which would end the body. */
export function chunkStart(size: number): string {
  return `${size.toString(16)}\r\n`;
}
