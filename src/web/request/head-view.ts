// What a request's head says, each part worked out on first use.
import { type CIMultiDictProxy, MultiDictProxy } from '../../collections/multidict.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { parseCookieHeader } from '../../http/cookies.ts';
import { parseHttpDate } from '../../http/dates.ts';
import { type ETag, parseEntityTag, parseEntityTags } from '../../http/entity-tag.ts';
import {
  asReceivedFields,
  findField,
  type HeadersInit,
  joinFields,
  type RawHeaders,
  rawHeadersOf,
  receivedHeaders,
} from '../../http/fields.ts';
import { type ForwardedElement, parseForwarded } from '../../http/forwarded.ts';
import { checkToken } from '../../http/grammar.ts';
import { parseMediaType } from '../../http/media-type.ts';
import { percentDecode } from '../../http/percent.ts';
import { parseQuery } from '../../http/query.ts';
import { type HttpRange, parseRange } from '../../http/range.ts';
import type { RequestHead } from '../../http/request-head.ts';
import { encodeUnsafe, isAuthority } from '../../http/request-target.ts';
import type { HttpVersion } from '../../http/version.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';

export abstract class RequestHeadView {
  /** @internal */
  readonly head: RequestHead;
  #headers: CIMultiDictProxy | undefined;
  #query: MultiDictProxy | undefined;
  #cookies: MultiDictProxy | undefined;

  /** @internal */
  constructor(head: RequestHead) {
    this.head = head;
  }

  get method(): string {
    return this.head.method;
  }

  get version(): HttpVersion {
    return this.head.version;
  }

  /** The path, decoded. A sub-application sees all of it. */
  get path(): string {
    return percentDecode(this.encodedPath);
  }

  /** The path and query as they were sent. */
  get rawPath(): string {
    return this.head.pathAndQuery;
  }

  /** @internal */
  get encodedPath(): string {
    const { pathAndQuery } = this.head;
    const mark = pathAndQuery.indexOf('?');
    return mark < 0 ? pathAndQuery : pathAndQuery.slice(0, mark);
  }

  /** What follows the `?`, not decoded. */
  get queryString(): string {
    const { pathAndQuery } = this.head;
    const mark = pathAndQuery.indexOf('?');
    return mark < 0 ? '' : pathAndQuery.slice(mark + 1);
  }

  get query(): MultiDictProxy {
    this.#query ??= new MultiDictProxy(parseQuery(this.queryString));
    return this.#query;
  }

  get headers(): CIMultiDictProxy {
    this.#headers ??= receivedHeaders(this.head.fields);
    return this.#headers;
  }

  get rawHeaders(): RawHeaders {
    return rawHeadersOf(this.head.fields);
  }

  get cookies(): MultiDictProxy {
    this.#cookies ??= new MultiDictProxy(parseCookieHeader(joinFields(this.head.fields, 'cookie', '; ') ?? ''));
    return this.#cookies;
  }

  /** The media type, in lower case and without parameters; `application/octet-stream` if there is none. */
  get contentType(): string {
    return parseMediaType(this.field('content-type')).essence;
  }

  get charset(): string | undefined {
    return parseMediaType(this.field('content-type')).parameters.get('charset');
  }

  get contentLength(): number | undefined {
    return this.head.contentLength;
  }

  get keepAlive(): boolean {
    return this.head.keepAlive;
  }

  /** What the Forwarded header claims. Anyone can send one; `forwardedMiddleware` decides whom to believe. */
  get forwarded(): readonly ForwardedElement[] {
    return parseForwarded(this.fieldList('forwarded') ?? '');
  }

  /** Absent unless Range asks for exactly one well-formed range of bytes. */
  get httpRange(): HttpRange | undefined {
    return parseRange(this.field('range'));
  }

  get ifModifiedSince(): Date | undefined {
    return parseHttpDate(this.field('if-modified-since'));
  }

  get ifUnmodifiedSince(): Date | undefined {
    return parseHttpDate(this.field('if-unmodified-since'));
  }

  get ifMatch(): readonly ETag[] | undefined {
    const header = this.fieldList('if-match');
    return header ? parseEntityTags(header) : undefined;
  }

  get ifNoneMatch(): readonly ETag[] | undefined {
    const header = this.fieldList('if-none-match');
    return header ? parseEntityTags(header) : undefined;
  }

  get ifRange(): Date | ETag | undefined {
    const header = this.field('if-range');
    return header === undefined ? undefined : (parseEntityTag(header) ?? parseHttpDate(header));
  }

  /** A header's first value, without building `headers`. @internal */
  field(lowerCaseName: string): string | undefined {
    return findField(this.head.fields, lowerCaseName);
  }

  /** All of a list header's values as one, without building `headers`. @internal */
  fieldList(lowerCaseName: string): string | undefined {
    return joinFields(this.head.fields, lowerCaseName);
  }
}

export interface RequestOverrides {
  method?: string;
  /** A path with an optional query. The route is not looked up again. */
  relUrl?: string;
  /** Replaces all the headers. */
  headers?: HeadersInit;
  scheme?: 'http' | 'https';
  host?: string;
  remote?: string;
}

const KINDS: OptionKinds<RequestOverrides> = {
  method: 'string',
  relUrl: 'string',
  headers: 'object',
  scheme: 'string',
  host: 'string',
  remote: 'string',
};

/** @internal */
export function overrideHead(head: RequestHead, overrides: RequestOverrides): RequestHead {
  checkOptions('clone', overrides, KINDS);
  const { method, relUrl, headers, host } = overrides;
  if (method !== undefined) checkToken('A method', method);
  if (relUrl !== undefined && !relUrl.startsWith('/')) throw new ArgumentError('relUrl must start with a slash');
  const fields = headers === undefined ? head.fields : asReceivedFields(headers);
  const authority = host ?? (headers && findField(fields, 'host')) ?? head.authority;
  if (authority !== undefined && !isAuthority(authority)) {
    throw new ArgumentError('host must be a host name or an address, with an optional port');
  }
  const target = relUrl === undefined ? undefined : encodeUnsafe(relUrl);
  return {
    ...head,
    method: method?.toUpperCase() ?? head.method,
    target: target ?? head.target,
    pathAndQuery: target ?? head.pathAndQuery,
    fields,
    authority,
  };
}
