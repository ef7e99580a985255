import { parseParameters, splitOutsideQuotes, trimOws } from './grammar.ts';

export interface MediaType {
  /** `type/subtype` in lower case. */
  readonly essence: string;
  readonly parameters: ReadonlyMap<string, string>;
}

const NO_PARAMETERS: ReadonlyMap<string, string> = new Map();

/** Parses a Content-Type. Without one, content is `application/octet-stream` (RFC 9110 section 8.3). */
export function parseMediaType(value: string | undefined): MediaType {
  if (!value) return { essence: 'application/octet-stream', parameters: NO_PARAMETERS };
  const semicolon = value.indexOf(';');
  if (semicolon < 0) return { essence: value.toLowerCase(), parameters: NO_PARAMETERS };
  return {
    essence: trimOws(value, 0, semicolon).toLowerCase(),
    parameters: parseParameters(splitOutsideQuotes(value.slice(semicolon + 1), ';')),
  };
}

export function isJsonType(essence: string): boolean {
  return essence === 'application/json' || essence.endsWith('+json');
}
