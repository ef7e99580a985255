// Reads Set-Cookie as browsers do (RFC 6265 section 5.2): the name and value are kept verbatim, whatever they hold.
import { trimOws } from './grammar.ts';

/** A cookie as a server set it. */
export interface Cookie {
  readonly name: string;
  /** As it was sent, quotes included. */
  readonly value: string;
  /** In lower case, without a leading dot. */
  readonly domain?: string;
  readonly path?: string;
  readonly expires?: Date;
  /** In seconds. It counts over `expires`. */
  readonly maxAge?: number;
  readonly secure?: boolean;
  readonly httpOnly?: boolean;
  readonly sameSite?: 'Strict' | 'Lax' | 'None';
  readonly partitioned?: boolean;
  /** Its bytes are not UTF-8: the name and the value are read, and sent, as Latin-1. Default `false`. */
  readonly latin1?: boolean;
}

const CONTROL = /[\x00-\x08\x0a-\x1f\x7f]/;
/** As in browsers. It also bounds the work of reading a date, or of turning a domain into ASCII. */
const MAX_ATTRIBUTE_SIZE = 1024;
const SAME_SITE = ['Strict', 'Lax', 'None'] as const;

/** `undefined` for a line that is no cookie. An attribute that makes no sense is left out. */
export function parseSetCookie(line: string, parseDate: (text: string) => Date | undefined): Cookie | undefined {
  const [pair, ...attributes] = line.split(';');
  const [name, value] = splitPair(pair);
  if (name === '' || !pair.includes('=') || CONTROL.test(line)) return undefined;
  const cookie: { -readonly [Key in keyof Cookie]: Cookie[Key] } = { name, value };
  for (const attribute of attributes) {
    const [key, text] = splitPair(attribute);
    switch (key.toLowerCase()) {
      case 'domain':
        if (text !== '' && text !== '.' && text.length <= MAX_ATTRIBUTE_SIZE)
          cookie.domain = text.replace(/^\./, '').toLowerCase();
        break;
      case 'path':
        if (text.length > MAX_ATTRIBUTE_SIZE) break;
        if (text.startsWith('/')) cookie.path = text;
        else delete cookie.path;
        break;
      case 'expires': {
        const date = text.length <= MAX_ATTRIBUTE_SIZE ? parseDate(text) : undefined;
        if (date !== undefined) cookie.expires = date;
        break;
      }
      case 'max-age':
        if (/^-?\d+$/.test(text)) cookie.maxAge = Number(text);
        break;
      case 'samesite': {
        const known = SAME_SITE.find((each) => each.toLowerCase() === text.toLowerCase());
        if (known !== undefined) cookie.sameSite = known;
        break;
      }
      case 'secure':
        cookie.secure = true;
        break;
      case 'httponly':
        cookie.httpOnly = true;
        break;
      case 'partitioned':
        cookie.partitioned = true;
        break;
    }
  }
  return cookie;
}

function splitPair(text: string): [string, string] {
  const equals = text.indexOf('=');
  return equals < 0 ? [trimOws(text), ''] : [trimOws(text, 0, equals), trimOws(text, equals + 1)];
}
