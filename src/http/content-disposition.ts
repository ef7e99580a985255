// Content-Disposition for downloads (RFC 6266), for forms (RFC 7578), and with encoded values (RFC 8187 and 2231).
import { Buffer } from 'node:buffer';
import { HttpProcessingError } from './errors.ts';
import { checkFieldValue, checkToken, isToken, quote, trimOws } from './grammar.ts';
import { percentDecodeBytes } from './percent.ts';
import { asWindows1252 } from './windows-1252.ts';

export interface ContentDisposition {
  /** In lower case: `inline`, `attachment`, `form-data`. `undefined` if the header is absent or has no type. */
  readonly type: string | undefined;
  /** Names are in lower case. An encoded value is there decoded, under its name with the `*`. */
  readonly parameters: ReadonlyMap<string, string>;
  /** What `contentDispositionFilename` gives; for a download, also out of the encodings that browsers undo. */
  readonly filename: string | undefined;
}

/** The header as a whole makes no sense. */
export class BadContentDispositionHeader extends HttpProcessingError {
  constructor(problem: string) {
    super(400, 'ERR_BAD_CONTENT_DISPOSITION', `Content-Disposition ${problem}`);
  }
}

/** One parameter makes no sense. */
export class BadContentDispositionParam extends HttpProcessingError {
  constructor(name: string, problem: string) {
    const message = `The Content-Disposition parameter ${JSON.stringify(name.slice(0, 60))} ${problem}`;
    super(400, 'ERR_BAD_CONTENT_DISPOSITION_PARAM', message);
  }
}

/** Each encoded parameter costs a decoder. A long name in pieces needs a few dozen. */
const MAX_PARAMETERS = 64;
const ENCODED_WORD = /=\?([\w-]+)\?([bq])\?([^?\s]*)\?=(?:[ \t]+(?==\?))?/gi;

/** Reads as much as makes sense and skips the rest. With `strict`, throws for what it would have skipped. */
export function parseContentDisposition(
  header: string | undefined,
  options?: {
    /** Throws for a malformed header or parameter. Default `false`. */
    strict?: boolean;
  },
): ContentDisposition {
  const strict = options?.strict ?? false;
  const parameters = new Map<string, string>();
  if (header === undefined) return { type: undefined, parameters, filename: undefined };
  const typeEnd = indexOrEnd(header, ';', 0);
  const first = trimOws(header, 0, typeEnd);
  const type = isToken(first) ? first.toLowerCase() : undefined;
  if (type === undefined && strict) throw new BadContentDispositionHeader('does not begin with a type');

  const isForm = type === 'form-data';
  const pairs = splitParameters(header, type === undefined ? 0 : typeEnd + 1, isForm, strict);
  if (strict && pairs.length > MAX_PARAMETERS) throw new BadContentDispositionHeader('has too many parameters');
  for (const [name, value] of pairs.slice(0, MAX_PARAMETERS)) {
    const problem = addParameter(parameters, name.toLowerCase(), value);
    if (problem !== undefined && strict) throw new BadContentDispositionParam(name, problem);
  }
  const plain = isForm ? undefined : parameters.get('filename');
  const decoded = plain === undefined ? parameters : new Map(parameters).set('filename', decodePlainName(plain));
  return { type, parameters, filename: contentDispositionFilename(decoded) };
}

function indexOrEnd(text: string, character: string, start: number): number {
  const index = text.indexOf(character, start);
  return index < 0 ? text.length : index;
}

type Pair = [name: string, value: string | undefined];

function splitParameters(header: string, start: number, isForm: boolean, strict: boolean): Pair[] {
  const pairs: Pair[] = [];
  for (let position = start; position < header.length && pairs.length <= MAX_PARAMETERS; ) {
    let end = indexOrEnd(header, ';', position);
    const equals = position + header.slice(position, end).indexOf('=');
    if (equals < position) {
      const name = trimOws(header, position, end);
      if (name !== '') pairs.push([name, undefined]);
    } else {
      let value = trimOws(header, equals + 1, end);
      if (value.startsWith('"')) {
        const open = header.indexOf('"', equals);
        // Browsers leave a form's backslashes as they are, so a value that ends in one only makes sense without escapes.
        const escaped = closingQuote(header, open, true);
        const close = escaped ?? closingQuote(header, open, false);
        if (close === undefined && strict) throw new BadContentDispositionHeader('has a badly quoted value');
        end = close === undefined ? startOfNextParameter(header, open) : indexOrEnd(header, ';', close);
        value = close === undefined ? looselyQuoted(header.slice(open + 1, end)) : header.slice(open + 1, close);
        // In a form and in a Windows path, a backslash before anything else is meant as it is.
        const pair = isForm || /^[a-z]:\\/i.test(value) ? /\\(["\\])/g : /\\(.)/gs;
        if (escaped !== undefined && value.includes('\\')) value = value.replace(pair, '$1');
      }
      pairs.push([trimOws(header, position, equals), value]);
    }
    position = end + 1;
  }
  return pairs;
}

/** `undefined` if the quoted value does not end where its parameter does. */
function closingQuote(header: string, open: number, escapes: boolean): number | undefined {
  let close = open + 1;
  while (close < header.length && header[close] !== '"') close += escapes && header[close] === '\\' ? 2 : 1;
  return close < header.length && trimOws(header, close + 1, indexOrEnd(header, ';', close)) === '' ? close : undefined;
}

function startOfNextParameter(header: string, start: number): number {
  const offset = header.slice(start).search(/;[ \t]*(?:[\w*-]+=|$)/);
  return offset < 0 ? header.length : start + offset;
}

/** What follows an opening quote, with bare quotes inside it or none to close it. */
function looselyQuoted(text: string): string {
  return text.includes('"') ? text.slice(0, text.lastIndexOf('"')) : trimOws(text);
}

/** Servers that know nothing of `filename*` send mail's encoded words (RFC 2047), percent-encoded UTF-8 or raw bytes. */
function decodePlainName(name: string): string {
  if (/%[c-f][\da-f]/i.test(name)) return decodeBytes(percentDecodeBytes(Buffer.from(name)), 'utf-8') ?? name;
  let words = 0;
  return asWindows1252(name).replace(ENCODED_WORD, (word, charset: string, kind: string, text: string) => {
    if (++words > MAX_PARAMETERS) return word;
    const bytes = /b/i.test(kind)
      ? Buffer.from(text, 'base64')
      : percentDecodeBytes(Buffer.from(text.replaceAll('%', '%25').replaceAll('=', '%').replaceAll('_', ' ')));
    return decodeBytes(bytes, charset) ?? word;
  });
}

/** Returns what is wrong with the parameter, if it is not added. */
function addParameter(parameters: Map<string, string>, name: string, value: string | undefined): string | undefined {
  if (!isToken(name)) return 'has a name that is not a token';
  if (value === undefined) return 'has no value';
  if (parameters.has(name)) return 'is repeated';
  // The pieces of a continued value, such as `filename*0*`, are decoded once they are joined.
  const decoded = name.indexOf('*') === name.length - 1 ? decodeExtendedValue(value) : value;
  if (decoded === undefined) return "is not in the form charset'language'value, or not valid in its charset";
  parameters.set(name, decoded);
  return undefined;
}

function decodeExtendedValue(value: string): string | undefined {
  const match = /^([^']*)'[^']*'(.*)$/s.exec(value);
  return match === null ? undefined : decodeBytes(percentDecodeBytes(Buffer.from(match[2])), match[1] || 'utf-8');
}

function decodeBytes(bytes: Buffer, charset: string): string | undefined {
  try {
    const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
    return decoder.encoding === 'windows-1252' ? asWindows1252(bytes.toString('latin1')) : decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * The value of `name`, preferring its encoded form and joining a continued one. A `filename` loses its directory part
 * and control characters, so that it cannot lead out of a folder; `.` and `..` become empty.
 */
export function contentDispositionFilename(
  parameters: ReadonlyMap<string, string>,
  name = 'filename',
): string | undefined {
  const encoded = parameters.get(`${name}*`);
  const value = encoded || (joinContinuations(parameters, name) ?? parameters.get(name) ?? encoded);
  return value === undefined || name !== 'filename' ? value : baseName(value);
}

function baseName(path: string): string {
  const last = path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1).replace(/[\x00-\x1f\x7f]/g, '');
  return last === '.' || last === '..' ? '' : last;
}

function joinContinuations(parameters: ReadonlyMap<string, string>, name: string): string | undefined {
  if (!parameters.has(`${name}*0`) && !parameters.has(`${name}*0*`)) return undefined;
  let joined = parameters.has(`${name}*0*`) ? '' : "''";
  for (let index = 0; ; index++) {
    const piece = parameters.get(`${name}*${index}*`) ?? parameters.get(`${name}*${index}`)?.replaceAll('%', '%25');
    if (piece === undefined) return decodeExtendedValue(joined);
    joined += piece;
  }
}

export interface DispositionFormat {
  /** Percent-encode the values of a `form-data` disposition. By default they go out as browsers send them. */
  quoteFields?: boolean;
}

/** Throws for a control character, except for a line break in a form field's name, which browsers escape. */
export function formatContentDisposition(
  type: string,
  parameters: Readonly<Record<string, string | undefined>>,
  options?: DispositionFormat,
): string {
  checkToken('A disposition type', type);
  const isForm = type.toLowerCase() === 'form-data';
  let header = type;
  for (const [name, value] of Object.entries(parameters)) {
    if (value === undefined) continue;
    checkToken('A disposition parameter', name);
    checkFieldValue(`The ${name}`, isForm && name === 'name' ? String(value).replace(/[\r\n]/g, '') : value);
    if (isForm) {
      header += `; ${name}=${quote(options?.quoteFields ? percentEncode(value) : value.replace(/["\r\n]/g, percentEncode))}`;
    } else {
      // The plain form comes first, for recipients that know no other (RFC 6266 appendix D).
      // Marks are dropped before normalising too, since sorting a long run of them takes quadratic time.
      const plain = value
        .replace(/\p{M}/gu, '')
        .normalize('NFD')
        .replace(/\p{M}/gu, '')
        .replace(/[^\x20-\x7e]/gu, '_');
      header += `; ${name}=${quote(plain)}`;
      if (plain !== value || /%[0-9a-f]{2}|=\?/i.test(value)) header += `; ${name}*=UTF-8''${percentEncode(value)}`;
    }
  }
  return header;
}

function percentEncode(text: string): string {
  return text.replace(/[^\w.~-]+/g, (run) => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'));
}
