import { parseParameters, splitOutsideQuotes } from './grammar.ts';

/** One proxy's entry in a Forwarded header: `for`, `by`, `host`, `proto` and any extensions. */
export type ForwardedElement = Readonly<Record<string, string | undefined>>;

/** Parses RFC 7239's header. The first element is the one nearest the client, and the least to be trusted. */
export function parseForwarded(header: string): ForwardedElement[] {
  return splitOutsideQuotes(header, ',').map((element) =>
    Object.fromEntries(parseParameters(splitOutsideQuotes(element, ';'))),
  );
}
