// The text of a response, which cannot be sent back for naming no charset, or a wrong one.
import { type Buffer, isUtf8 } from 'node:buffer';
import { ArgumentError } from '../errors/errors.ts';
import { HttpProcessingError } from '../http/errors.ts';
import { charsetLabelIn } from '../http/media-type.ts';
import { logs } from '../runtime/logging.ts';
import { shown } from './faults.ts';
import { byteOrderMarkOf, canDecodeText, decodeText, isWideLabel } from './text.ts';

/** The HTML standard asks for 1024 bytes, but browsers also heed a `<meta>` that comes later. */
const SNIFFED_SIZE = 8192;
const COMMENT_OR_META = /<!--.*?(?:-->|$)|<meta[\s/]([^>]*)/gis;
const ATTRIBUTE = /([^\s=/]+)\s*(?:=\s*(?:"([^"]*)"?|'([^']*)'?|(\S*)))?/g;
const XML_DECLARATION = /^\s{0,64}<\?xml\s[^>]{0,200}?encoding\s{0,8}=\s{0,8}["']([\w.:-]+)/;

export function checkCharsetOption(name: string, charset: string | undefined): void {
  if (charset && !canDecodeText(charset)) {
    throw new ArgumentError(`The option ${name} names no known charset: ${shown(charset)}`);
  }
}

/** By the byte-order mark, else the header's charset, else the document's own, else as UTF-8 or else as `fallback`. */
export function responseText(
  bytes: Buffer,
  essence: string,
  declared: string | undefined,
  fallback = 'windows-1252',
): string {
  const charset = usable(declared) ?? ownCharset(bytes, essence);
  const text = decodeText(bytes, charset, 'lenient');
  if (charset !== undefined || !text.includes('\ufffd') || byteOrderMarkOf(bytes) || isUtf8(bytes)) return text;
  if (!isMostlyDecoded(text)) return decodeText(bytes, fallback, 'lenient');
  logs.client.warn({}, 'A response that names no charset is UTF-8 with some bad bytes, which were read as U+FFFD');
  return text;
}

/** JSON is data, so nothing is guessed or replaced: bytes that are not in the charset throw. */
export function responseJsonText(bytes: Buffer, declared: string | undefined, fallback?: string): string {
  const charset = usable(declared) ?? (fallback === undefined || isUtf8(bytes) ? undefined : fallback);
  try {
    return decodeText(bytes, charset, 'strict');
  } catch (cause) {
    const name = byteOrderMarkOf(bytes)?.[0] ?? charset ?? 'UTF-8';
    const message = `The JSON is not valid ${name}; if it is in another charset, name that in the option encoding`;
    throw new HttpProcessingError(400, 'ERR_UNDECODABLE_TEXT', message, { cause });
  }
}

/** An unknown label says nothing, and neither does ASCII about the bytes beyond it. */
function usable(label: string | undefined): string | undefined {
  if (label === 'utf-8') return label;
  return label && !/^(us-)?ascii$/i.test(label) && canDecodeText(label) ? label : undefined;
}

function ownCharset(bytes: Buffer, essence: string): string | undefined {
  const isHtml = essence === 'text/html';
  if (!isHtml && !/[/+]xml$/.test(essence)) return undefined;
  const start = bytes.toString('latin1', 0, SNIFFED_SIZE);
  const label = (isHtml ? metaCharset(start) : undefined) ?? usable(XML_DECLARATION.exec(start)?.[1]);
  // What could be read as ASCII is not in UTF-16, whatever it says.
  return label !== undefined && isWideLabel(label) ? 'utf-8' : label;
}

function metaCharset(html: string): string | undefined {
  for (const [, tag = ''] of html.matchAll(COMMENT_OR_META)) {
    const attributes = new Map<string, string>();
    for (const [, name, ...values] of tag.toLowerCase().matchAll(ATTRIBUTE)) attributes.set(name, values.join(''));
    const content = attributes.get('http-equiv') === 'content-type' ? attributes.get('content') : undefined;
    const label = usable(charsetLabelIn(attributes.get('charset') ?? content?.split('charset')[1]));
    if (label !== undefined) return label;
  }
  return undefined;
}

/** Text in another charset seldom makes a valid sequence of UTF-8 by chance. */
function isMostlyDecoded(text: string): boolean {
  let balance = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code > 0x7f) balance += code === 0xfffd ? -1 : 1;
  }
  return balance > 0;
}
