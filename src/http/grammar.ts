// The small rules that many fields share, under their names in RFC 9110 section 5.6.
import { ArgumentError, kindOf } from '../errors/errors.ts';

/** `tchar`, as a regular expression's character class. */
export const TCHAR = "[!#$%&'*+.^_`|~0-9A-Za-z-]";

const TOKEN = new RegExp(`^${TCHAR}+$`);
const CONTROL = /[\x00-\x08\x0a-\x1f\x7f]/;

export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

/** Throws unless `text` may go out as a method, a field name or the like. */
export function checkToken(what: string, text: string): void {
  if (typeof text !== 'string' || !TOKEN.test(text)) {
    const rule = "letters, digits and !#$%&'*+-.^_`|~";
    throw new ArgumentError(`${what} may hold only ${rule}, but is ${JSON.stringify(text)}`, 'ERR_INVALID_TOKEN');
  }
}

/** Throws unless `text` may go out as a field value or a reason phrase. The message never shows the value. */
export function checkFieldValue(what: string, text: string): void {
  if (typeof text !== 'string') throw new ArgumentError(`${what} must be a string, not ${kindOf(text)}`);
  if (CONTROL.test(text)) {
    throw new ArgumentError(`${what} may not hold CR, LF, NUL or another control character`, 'ERR_INVALID_FIELD_VALUE');
  }
}

/** `text.slice(start, end)` without `OWS` at its ends. `String.trim` would take more than spaces and tabs. */
export function trimOws(text: string, start = 0, end = text.length): string {
  while (start < end && isOws(text.charCodeAt(start))) start++;
  while (end > start && isOws(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

function isOws(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** The members of a comma-separated list of tokens, in lower case. */
export function tokenList(value: string): string[] {
  if (isToken(value)) return [value.toLowerCase()];
  return value
    .toLowerCase()
    .split(',')
    .map((member) => trimOws(member))
    .filter((member) => member !== '');
}

/** Splits at each `separator` that is not inside a `quoted-string`, and drops empty members. */
export function splitOutsideQuotes(value: string, separator: string): string[] {
  const members: string[] = [];
  let start = 0;
  let quoted = false;
  for (let index = 0; index < value.length; index++) {
    const character = value[index];
    if (quoted && character === '\\') index++;
    else if (character === '"') quoted = !quoted;
    else if (!quoted && character === separator) {
      members.push(trimOws(value, start, index));
      start = index + 1;
    }
  }
  members.push(trimOws(value, start));
  return members.filter((member) => member !== '');
}

/** The content of a `quoted-string`; anything else as it is. */
export function unquote(text: string): string {
  if (text.length < 2 || !text.startsWith('"') || !text.endsWith('"')) return text;
  return text.slice(1, -1).replace(/\\(.)/gs, '$1');
}

export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

/** `name=value` members, with names in lower case and values unquoted. The first of a repeated name counts. */
export function parseParameters(members: readonly string[]): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const member of members) {
    const equals = member.indexOf('=');
    const name = (equals < 0 ? member : trimOws(member, 0, equals)).toLowerCase();
    if (!parameters.has(name)) parameters.set(name, equals < 0 ? '' : unquote(trimOws(member, equals + 1)));
  }
  return parameters;
}
