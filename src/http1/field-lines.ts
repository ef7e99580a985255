// `field-line`s up to the empty line (RFC 9112 section 5), read in two ways. Requests are read strictly, because a
// proxy in front may disagree with us about a doubtful line. Responses are read leniently, because devices are sloppy.
import { isToken, TCHAR, trimOws } from '../http/grammar.ts';
import { headTooLarge, malformed } from './errors.ts';

const FIELD_LINES = new RegExp(`(?:${TCHAR}+:[\\t\\x20-\\x7e\\x80-\\xff]*\\r\\n)*`, 'y');

/** Throws unless `text` from `start` on is field lines and then the empty line. */
export function checkFieldLines(text: string, start: number): void {
  FIELD_LINES.lastIndex = start;
  FIELD_LINES.test(text);
  const end = FIELD_LINES.lastIndex;
  if (end !== text.length - 2 || text.charCodeAt(end) !== 0x0d) {
    throw malformed(describeBadLine(text.slice(end, text.indexOf('\n', end))));
  }
}

export function parseFieldsStrictly(text: string, start: number, maxFields: number): string[] {
  checkFieldLines(text, start);
  const fields = splitFieldLines(text, start);
  if (fields.length > maxFields * 2) throw tooManyFields(maxFields);
  return fields;
}

/** For text that `checkFieldLines` has passed. */
export function splitFieldLines(text: string, start: number): string[] {
  const end = text.length - 2;
  const fields: string[] = [];
  for (let position = start; position < end; ) {
    const colon = text.indexOf(':', position);
    const lineEnd = text.indexOf('\r', colon);
    fields.push(text.slice(position, colon), trimOws(text, colon + 1, lineEnd));
    position = lineEnd + 2;
  }
  return fields;
}

function describeBadLine(line: string): string {
  if (!line.endsWith('\r')) return 'A header line ends in a bare LF instead of CRLF';
  if (line[0] === ' ' || line[0] === '\t') return 'A header line is folded onto the next';
  const colon = line.indexOf(':');
  if (colon < 0) return 'A header line has no colon';
  const name = line.slice(0, colon);
  if (isToken(name)) return `The header ${name.slice(0, 64)} holds a control character`;
  return isToken(trimOws(name)) ? 'A header has white space before its colon' : 'A header name is not a token';
}

export function parseFieldsLeniently(text: string, start: number, maxFields: number): string[] {
  const fields: string[] = [];
  let lastLineWasField = false;
  for (let position = start; position < text.length; ) {
    const lf = text.indexOf('\n', position);
    const line = text.slice(position, text.charCodeAt(lf - 1) === 0x0d ? lf - 1 : lf);
    position = lf + 1;
    const first = line.charCodeAt(0);
    if (first === 0x20 || first === 0x09) {
      const continuation = cleanValue(trimOws(line));
      const last = fields.length - 1;
      if (lastLineWasField && continuation !== '') fields[last] += fields[last] ? ` ${continuation}` : continuation;
      continue;
    }
    const colon = line.indexOf(':');
    const name = colon > 0 ? trimOws(line, 0, colon) : '';
    lastLineWasField = isToken(name);
    if (!lastLineWasField) continue;
    if (fields.length >= maxFields * 2) throw tooManyFields(maxFields);
    fields.push(name, cleanValue(trimOws(line, colon + 1)));
  }
  return fields;
}

const CR_OR_NUL = /[\r\0]/;

/** RFC 9110 section 5.5 lets a recipient put a space for CR and NUL. */
function cleanValue(value: string): string {
  return CR_OR_NUL.test(value) ? value.replace(/[\r\0]/g, ' ') : value;
}

export function tooManyFields(maxFields: number): Error {
  return headTooLarge(`There are more than ${maxFields} header fields (maxHeaders)`);
}
