// Charset labels mean what they mean to browsers (the WHATWG Encoding Standard), with iconv-lite for the rest.
import { Buffer, isUtf8 } from 'node:buffer';
import { ArgumentError } from '../errors/errors.ts';
import { HttpProcessingError } from '../http/errors.ts';
import { isToken } from '../http/grammar.ts';
import { asWindows1252 } from '../http/windows-1252.ts';
import { lazyModule } from '../runtime/lazy.ts';
import { shown } from './faults.ts';

const iconv = lazyModule<typeof import('iconv-lite')>('iconv-lite');

/** Servers refuse what they cannot decode; clients make the best of it. */
export type TextMode = 'strict' | 'lenient';

/** When `strict`, gives `undefined` for bytes that are not in the charset. */
type Decoder = (bytes: Buffer, strict: boolean) => string | undefined;

const BYTE_ORDER_MARKS: readonly (readonly [charset: string, mark: readonly number[]])[] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
];

/** Names that iconv-lite knows but that are no charsets, or that hide markup from filters. */
const NOT_CHARSETS = /^(base64|hex|binary|utf7.*|unicode11utf7|cesu8|internal|0)$/;

/** Decodes a whole text. A byte-order mark wins over `charset`, and is dropped. */
export function decodeText(bytes: Buffer, charset: string | undefined, mode: TextMode): string {
  const marked = byteOrderMarkOf(bytes);
  return marked ? decodeAs(bytes.subarray(marked[1].length), marked[0], mode) : decodeAs(bytes, charset, mode);
}

export function byteOrderMarkOf(bytes: Buffer): (typeof BYTE_ORDER_MARKS)[number] | undefined {
  if (bytes.length < 2 || (bytes[0] < 0xef && bytes[0] !== 0)) return undefined;
  return BYTE_ORDER_MARKS.find(([, mark]) => mark.every((byte, index) => bytes[index] === byte));
}

/** Decodes a piece of a text, in which a byte-order mark means nothing. */
export function decodeAs(bytes: Buffer, charset: string | undefined, mode: TextMode): string {
  const strict = mode === 'strict';
  const decoder = !charset || charset === 'utf-8' ? decodeUtf8 : decoderFor(charset);
  if (decoder === undefined && strict) {
    throw new HttpProcessingError(415, 'ERR_UNSUPPORTED_CHARSET', `The charset ${shown(charset ?? '')} is not known`);
  }
  const text = (decoder ?? decodeUtf8)(bytes, strict);
  if (text !== undefined) return text;
  const message = charset
    ? `The text is not valid in its charset, ${shown(charset)}`
    : 'The text is not valid UTF-8; if it is in another charset, name that in Content-Type';
  throw new HttpProcessingError(400, 'ERR_UNDECODABLE_TEXT', message);
}

export function canDecodeText(charset: string): boolean {
  return decoderFor(charset) !== undefined;
}

function decodeUtf8(bytes: Buffer, strict: boolean): string | undefined {
  const text = bytes.toString();
  return strict && text.includes('\ufffd') && !isUtf8(bytes) ? undefined : text;
}

// Peers choose the labels, so the cache is bounded.
const decoders = new Map<string, Decoder | undefined>();
const MAX_CACHED_DECODERS = 64;

function decoderFor(charset: string): Decoder | undefined {
  const label = charset.trim().toLowerCase();
  if (!decoders.has(label) && /^[\w.:-]{1,40}$/.test(label)) {
    if (decoders.size >= MAX_CACHED_DECODERS) decoders.clear();
    decoders.set(label, standardDecoder(label) ?? iconvDecoder(label));
  }
  return decoders.get(label);
}

function standardDecoder(label: string): Decoder | undefined {
  // Text that claims to be ASCII and is not is far more often UTF-8 than windows-1252.
  if (label === 'us-ascii' || label === 'ascii') return decodeUtf8;
  if (label === 'x-user-defined') return decodeUserDefined;
  let encoding: string;
  try {
    encoding = new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
  if (encoding === 'utf-8') return decodeUtf8;
  if (encoding === 'windows-1252') return (bytes) => asWindows1252(bytes.toString('latin1'));
  // The standard reads GBK as its superset.
  if (encoding === 'gbk') return iconvDecoder('gb18030');
  // Node's own tables stop short of the standard's for several East Asian charsets.
  if (!encoding.startsWith('utf-16') && iconvKnows(encoding)) return iconvDecoder(encoding);
  const lenient = new TextDecoder(label, { ignoreBOM: true });
  return (bytes, strict) => {
    const text = lenient.decode(bytes);
    if (!strict || !text.includes('\ufffd')) return text;
    try {
      return new TextDecoder(label, { ignoreBOM: true, fatal: true }).decode(bytes);
    } catch {
      return undefined;
    }
  };
}

/** Node 20 lacks this one, which puts the upper half of the bytes in the Private Use Area. */
function decodeUserDefined(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xf700 + byte.charCodeAt(0)));
}

function iconvDecoder(label: string): Decoder | undefined {
  if (!iconvKnows(label)) return undefined;
  return (bytes, strict) => {
    const text = iconv().decode(bytes, label, { stripBOM: false });
    const damaged = strict && text.includes('\ufffd') && !iconv().encode(text, label, { addBOM: false }).equals(bytes);
    return damaged ? undefined : text;
  };
}

function iconvKnows(label: string): boolean {
  const name = label.toLowerCase().replace(/:\d{4}$|[^0-9a-z]/g, '');
  return !NOT_CHARSETS.test(name) && !(name in Object.prototype) && iconv().encodingExists(label);
}

export function isUtf8Label(charset: string | undefined): boolean {
  return charset === undefined || charset === 'utf-8' || /^utf-?8$/i.test(charset);
}

/** UTF-16 and UTF-32, in which even ASCII is other bytes. */
export function isWideLabel(charset: string): boolean {
  return /^utf-?(16|32)/i.test(charset);
}

export function canEncode(charset: string): boolean {
  return isToken(charset) && iconvKnows(charset);
}

/** Throws for an unknown charset, and for a character that the charset lacks. */
export function encodeText(text: string, charset: string | undefined): Buffer {
  if (charset === undefined || isUtf8Label(charset)) return Buffer.from(text);
  if (!iconvKnows(charset)) {
    throw new ArgumentError(`Text cannot be encoded as ${shown(charset)}`, 'ERR_UNSUPPORTED_CHARSET');
  }
  const bytes = iconv().encode(text, charset);
  // iconv-lite writes "?" for what it cannot encode.
  const questionMarks = (within: string): number => within.split('?').length;
  if (bytes.includes(0x3f) && questionMarks(iconv().decode(bytes, charset)) > questionMarks(text)) {
    throw new ArgumentError(`The text holds a character that ${charset} lacks`, 'ERR_UNENCODABLE_TEXT');
  }
  return bytes;
}
