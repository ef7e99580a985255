// application/x-www-form-urlencoded in any charset, as the WHATWG URL Standard has it.
import { Buffer } from 'node:buffer';
import { MultiDict } from '../collections/multidict.ts';
import { percentDecodeBytes } from '../http/percent.ts';
import { EMPTY } from './bytes.ts';
import { tooMany } from './faults.ts';
import { byteOrderMarkOf, decodeAs, decodeText, encodeText, isUtf8Label, isWideLabel, type TextMode } from './text.ts';

export const URLENCODED = 'application/x-www-form-urlencoded';

export function formatUrlencoded(fields: readonly [string, string][], charset: string | undefined): string {
  if (isUtf8Label(charset)) return new URLSearchParams(fields).toString();
  const escapeByte = (byte: string): string =>
    byte === ' ' ? '+' : `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`;
  const encode = (text: string): string =>
    encodeText(text, charset)
      .toString('latin1')
      .replace(/[^\w*.-]/g, escapeByte);
  return fields.map(([name, value]) => `${encode(name)}=${encode(value)}`).join('&');
}

const CHARSET_FIELD = /(?:^|&)_charset_=([\w.:-]{1,40})(?:&|$)/;
const HIGH_BYTE = /[\x80-\xff]/;
const NEEDS_DECODING = /[%+\x1b\x80-\xff]/;

/** The charset is the one marked, else the one declared, else that of a `_charset_` field, else UTF-8. */
export function parseUrlencoded(
  bytes: Buffer,
  declaredCharset: string | undefined,
  maxFields: number,
  mode: TextMode,
): MultiDict {
  // In UTF-16 and UTF-32 even `&` and `=` are other bytes, so such a body is turned into UTF-8 first.
  if (byteOrderMarkOf(bytes) !== undefined || (isWideLabel(declaredCharset ?? '') && bytes.includes(0))) {
    const text = decodeText(bytes, declaredCharset, mode);
    return parseFields(Buffer.from(text).toString('latin1'), 'utf-8', maxFields, mode);
  }
  const text = bytes.toString('latin1');
  return parseFields(text, declaredCharset ?? charsetFieldOf(text), maxFields, mode);
}

function charsetFieldOf(text: string): string | undefined {
  return text.includes('_charset_=') ? CHARSET_FIELD.exec(text)?.[1] : undefined;
}

/** `text` has one character for each byte. */
function parseFields(text: string, charset: string | undefined, maxFields: number, mode: TextMode): MultiDict {
  // An unknown charset is refused whether or not this body happens to need it.
  if (!isUtf8Label(charset)) decodeAs(EMPTY, charset, mode);
  let isEscapedUtf8 = isUtf8Label(charset) && !HIGH_BYTE.test(text);
  const decode = (component: string): string => {
    if (isEscapedUtf8) {
      try {
        const spaced = component.includes('+') ? component.replaceAll('+', ' ') : component;
        return spaced.includes('%') ? decodeURIComponent(spaced) : spaced;
      } catch {
        // An exception for each field would cost more than the slower way.
        isEscapedUtf8 = false;
      }
    }
    if (!NEEDS_DECODING.test(component)) return component;
    return decodeAs(percentDecodeBytes(Buffer.from(component.replaceAll('+', ' '), 'latin1')), charset, mode);
  };
  // A form that was saved in a file ends in a line break, which no encoder would have left bare.
  let length = text.length;
  while (text[length - 1] === '\n' || text[length - 1] === '\r') length--;
  const fields = new MultiDict();
  for (let start = 0; start < length; ) {
    const ampersand = text.indexOf('&', start);
    const pair = text.slice(start, ampersand < 0 ? length : ampersand);
    start += pair.length + 1;
    if (pair === '') continue;
    if (fields.size >= maxFields) throw tooMany('fields', maxFields, 'maxFormFields');
    const equals = pair.indexOf('=');
    if (equals < 0) fields.add(decode(pair), '');
    else fields.add(decode(pair.slice(0, equals)), decode(pair.slice(equals + 1)));
  }
  return fields;
}
