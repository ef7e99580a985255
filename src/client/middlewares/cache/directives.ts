import { type FieldList, joinFields } from '../../../http/fields.ts';
import { splitOutsideQuotes, unquote } from '../../../http/grammar.ts';

/** The members of Cache-Control by their names in lower case. One without an argument has `''`. */
export type Directives = ReadonlyMap<string, string>;

const NONE: Directives = new Map();
const NO_CACHE: Directives = new Map([['no-cache', '']]);
const MOST_SECONDS = 2 ** 31;

/** Of a directive that is repeated the first counts, unless a later one is bare and so covers the whole message. */
export function directivesOf(fields: FieldList): Directives {
  const header = joinFields(fields, 'cache-control');
  if (header === undefined) return /no-cache/i.test(joinFields(fields, 'pragma') ?? '') ? NO_CACHE : NONE;
  const directives = new Map<string, string>();
  for (const member of splitOutsideQuotes(header, ',')) {
    const [name, ...rest] = member.split('=');
    const key = name.trim().toLowerCase();
    if (!directives.has(key) || rest.length === 0) directives.set(key, unquote(rest.join('=').trim()));
  }
  return directives;
}

/** `delta-seconds` (RFC 9111 section 1.2.2) in milliseconds; `undefined` if it is absent or malformed. */
export function deltaMs(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), MOST_SECONDS) * 1000 : undefined;
}
