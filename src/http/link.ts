// The Link field (RFC 8288 section 3).
import { parseParameters, splitOutsideQuotes } from './grammar.ts';

export interface LinkValue {
  readonly reference: string;
  readonly parameters: ReadonlyMap<string, string>;
}

/** Skips whatever is not `<reference>` with parameters. A comma inside `<>` or quotes does not end a link. */
export function parseLinks(value: string): LinkValue[] {
  const links: LinkValue[] = [];
  for (let open = value.indexOf('<'); open >= 0; ) {
    const close = value.indexOf('>', open);
    if (close < 0) break;
    const end = endOfMember(value, close);
    const parameters = parseParameters(splitOutsideQuotes(value.slice(close + 1, end), ';'));
    links.push({ reference: value.slice(open + 1, close), parameters });
    open = value.indexOf('<', end);
  }
  return links;
}

function endOfMember(value: string, start: number): number {
  let quoted = false;
  for (let index = start; index < value.length; index++) {
    if (quoted && value[index] === '\\') index++;
    else if (value[index] === '"') quoted = !quoted;
    else if (!quoted && value[index] === ',') return index;
  }
  return value.length;
}
