import { parseParameters, splitOutsideQuotes, trimOws } from './grammar.ts';

/** One proxy's entry in a Forwarded header: `for`, `by`, `host`, `proto` and any extensions. */
export type ForwardedElement = Readonly<Record<string, string | undefined>>;

/** Parses RFC 7239's header. The first element is the one nearest the client, and the least to be trusted. */
export function parseForwarded(header: string): ForwardedElement[] {
  return elementsOf(header).map((element) => Object.fromEntries(parseParameters(splitOutsideQuotes(element, ';'))));
}

/** Splits from the end, so that a quote which the client left open cannot swallow what the proxies appended. */
function elementsOf(header: string): string[] {
  const elements: string[] = [];
  let end = header.length;
  let quoted = false;
  for (let index = end - 1; index >= 0; index--) {
    if (header[index] === '"') quoted = !quoted || header[index - 1] === '\\';
    else if (header[index] === ',' && !quoted) {
      elements.push(trimOws(header, index + 1, end));
      end = index;
    }
  }
  elements.push(trimOws(header, 0, end));
  return elements.filter((element) => element !== '').reverse();
}
