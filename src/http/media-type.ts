import { isToken, parseParameters, quote, splitOutsideQuotes, trimOws } from './grammar.ts';

export interface MediaType {
  /** `type/subtype` in lower case. */
  readonly essence: string;
  readonly parameters: ReadonlyMap<string, string>;
}

export interface ResponseType {
  readonly essence: string;
  readonly charset: string | undefined;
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

/** The label in the value of a `charset`, in lower case, without the stray quotes and the like that come with it. */
export function charsetLabelIn(value: string | undefined): string | undefined {
  return value?.match(/[\w.:-]+/)?.[0].toLowerCase();
}

/**
 * Reads a response's Content-Types, joined by commas. The first that is a type counts, and a repeat of it may bring
 * the charset. Not for requests: a browser judges a list by its last member when it lets a page send one.
 */
export function parseResponseType(value: string | undefined): ResponseType {
  const types = (value?.includes(',') ? splitOutsideQuotes(value, ',') : [value]).map((member) => {
    const { essence, parameters } = parseMediaType(member);
    const end = essence.search(/[\s(]/);
    return { essence: end < 0 ? essence : essence.slice(0, end), charset: charsetLabelIn(parameters.get('charset')) };
  });
  if (types.length === 1) return types[0];
  const { essence } =
    types.find((type) => type.essence.includes('/') && type.essence !== '*/*') ?? types[0] ?? parseMediaType(undefined);
  return types.find((type) => type.essence === essence && type.charset) ?? { essence, charset: undefined };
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
