import { isToken, parseParameters, quote, splitOutsideQuotes, trimOws } from './grammar.ts';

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

/** `type` with the parameter `name`, which is in lower case, set to `value`. The rest stays as it was written. */
export function withParameter(type: string, name: string, value: string): string {
  if (parseMediaType(type).parameters.get(name) === value) return type;
  const others = splitOutsideQuotes(type, ';').filter((member) => !parseParameters([member]).has(name));
  return [...others, `${name}=${isToken(value) ? value : quote(value)}`].join('; ');
}

export function isMultipartType(type: string): boolean {
  return /^\s*multipart\//i.test(type);
}

export function isJsonType(essence: string): boolean {
  return essence === 'application/json' || essence.endsWith('+json');
}
