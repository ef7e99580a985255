// Header fields below the public interface are flat lists, [name, value, name, value, ...]. Received lists hold
// one character for each byte; lists to be sent hold text, which goes out as UTF-8. A byte that is not
// UTF-8 stands in such text as a lone surrogate, U+DC00 plus the byte.
import { Buffer, isUtf8 } from 'node:buffer';
import { CIMultiDict, CIMultiDictProxy, type MultiDictInit } from '../collections/multidict.ts';
import type { Entries } from '../collections/multidict-view.ts';
import { checkFieldValue, checkToken, isToken } from './grammar.ts';

export type FieldList = readonly string[];

/** Headers as a record, as pairs or as a multidict. */
export type HeadersInit = MultiDictInit<string>;

/** Each header's name and value as the bytes that arrived. */
export type RawHeaders = readonly (readonly [name: Buffer, value: Buffer])[];

const NON_ASCII = /[\x80-\xff]/;
const BYTE_ESCAPE = /([\udc80-\udcff])/u;

/** Reads received bytes as UTF-8 where they are that, and as Latin-1 otherwise. */
export function decodeFieldValue(bytes: string): string {
  if (!NON_ASCII.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isUtf8(buffer) ? buffer.toString() : bytes;
}

/** The text to send so that exactly `bytes` go out. */
export function fieldValueOf(bytes: string): string {
  const text = decodeFieldValue(bytes);
  return text === bytes ? asLatin1(bytes) : text;
}

/** Makes each character from U+0080 to U+00FF go out as one byte. */
export function asLatin1(text: string): string {
  return text.replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)));
}

export function hasByteEscapes(text: string): boolean {
  return BYTE_ESCAPE.test(text);
}

/** The bytes that go out for `text`. */
export function encodeFieldText(text: string): Buffer {
  const pieces = text.split(BYTE_ESCAPE);
  return Buffer.concat(pieces.map((piece, index) => Buffer.from(piece, index % 2 === 0 ? 'utf8' : 'latin1')));
}

/** Whether `name` is `lowerCaseName` in any spelling. */
export function isNamed(name: string, lowerCaseName: string): boolean {
  return name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName;
}

/** The first value of a received field, without building a multidict. */
export function findField(fields: FieldList, lowerCaseName: string): string | undefined {
  for (let index = 0; index < fields.length; index += 2) {
    if (isNamed(fields[index], lowerCaseName)) return decodeFieldValue(fields[index + 1]);
  }
  return undefined;
}

/** Every value of a received field as one, joined by `separator`. */
export function joinFields(fields: FieldList, lowerCaseName: string, separator = ', '): string | undefined {
  let joined: string | undefined;
  for (let index = 0; index < fields.length; index += 2) {
    if (!isNamed(fields[index], lowerCaseName)) continue;
    const value = decodeFieldValue(fields[index + 1]);
    joined = joined === undefined ? value : joined + separator + value;
  }
  return joined;
}

export function receivedHeaders(fields: FieldList): CIMultiDictProxy {
  const size = fields.length / 2;
  const store: Entries<string> = { keys: new Array(size), identities: new Array(size), values: new Array(size) };
  for (let index = 0; index < size; index++) {
    const name = fields[index * 2];
    store.keys[index] = name;
    store.identities[index] = name.toLowerCase();
    store.values[index] = decodeFieldValue(fields[index * 2 + 1]);
  }
  return CIMultiDictProxy.over(store);
}

export function rawHeadersOf(fields: FieldList): RawHeaders {
  const pairs: [Buffer, Buffer][] = [];
  for (let index = 0; index < fields.length; index += 2) {
    pairs.push([Buffer.from(fields[index], 'latin1'), Buffer.from(fields[index + 1], 'latin1')]);
  }
  return pairs;
}

/** The list that a peer would receive if these headers were sent. */
export function asReceivedFields(headers: HeadersInit): string[] {
  return [...new OutgoingHeaders(headers)].flatMap(([name, value]) => [name, Buffer.from(value).toString('latin1')]);
}

/** Headers to be sent. A name or value that could break out of its line throws where it is added. */
export class OutgoingHeaders extends CIMultiDict {
  /** @internal */
  override admit(name: string, value: string): string {
    const text = typeof value === 'number' ? String(value) : value;
    if (typeof name !== 'string' || !isToken(name)) checkToken('A header name', name);
    checkFieldValue(`The header ${name}`, text);
    return text;
  }
}
