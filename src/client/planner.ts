// Turns a session's defaults and a request's options into the first request to send.
import { SUPPORTED_CODINGS } from '../body/content-coding.ts';
import { checkedHeaders, type Payload } from '../body/payload.ts';
import { ArgumentError } from '../collections/errors.ts';
import { type FieldList, isNamed, OutgoingHeaders } from '../http/fields.ts';
import { checkToken } from '../http/grammar.ts';
import { type Credentials, type HttpUrl, pathOf } from '../http/url.ts';
import { basicAuthorization } from './basic-auth.ts';
import { cookieHeaderOf } from './cookies/abstract-jar.ts';
import type { Netrc } from './netrc.ts';
import type { ClientSessionOptions, RequestOptions } from './options.ts';
import { RequestBody } from './request-body.ts';
import { fieldsOf, hasField, withoutFields } from './request-fields.ts';
import { requestUrl, withParams } from './request-url.ts';
import type { Settings } from './settings.ts';

/** One request as its caller or a redirect asks for it, before any middleware has changed it. */
export interface Plan {
  readonly method: string;
  readonly url: HttpUrl;
  readonly fields: FieldList;
  readonly body: RequestBody | undefined;
  /** Whether the session's credentials are meant for this origin. */
  readonly isTrusted: boolean;
  readonly isRedirectedAway: boolean;
}

/** The fields that stay with the origin they were given for. */
export const ORIGIN_FIELDS = ['authorization', 'cookie', 'host'];

const AUTO_FIELDS = ['Accept', '*/*', 'Accept-Encoding', SUPPORTED_CODINGS.join(', '), 'User-Agent', 'aiowire'];
const COMMON_METHODS = new Set(['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS']);

export class Planner {
  readonly baseUrl: HttpUrl | undefined;
  /** The session's, which its user may change at any time. */
  readonly #headers: OutgoingHeaders;
  readonly #authorization: string | undefined;
  readonly #netrc: Netrc | undefined;
  #lastHeaders: FieldList = [];
  #lastFields: FieldList | undefined;

  constructor(options: ClientSessionOptions, headers: OutgoingHeaders, netrc: Netrc | undefined) {
    const base = options.baseUrl === undefined ? undefined : requestUrl(options.baseUrl, undefined, 'requote');
    if (base !== undefined && (base.target !== pathOf(base) || !base.target.endsWith('/'))) {
      throw new ArgumentError('The option baseUrl must end in a slash if it has a path, and cannot have a query');
    }
    this.baseUrl = base && { ...base, credentials: undefined };
    this.#headers = headers;
    this.#authorization = authorizationOf(options.auth, base, headers);
    this.#netrc = netrc;
  }

  plan(
    method: string,
    given: string | URL,
    options: RequestOptions | undefined,
    settings: Settings,
    payload?: Payload,
  ): Plan {
    const url = withParams(requestUrl(given, this.baseUrl, options?.encoded ? 'verbatim' : 'requote'), options?.params);
    const isTrusted = this.baseUrl === undefined || this.baseUrl.origin.text === url.origin.text;
    const isPlain = isTrusted && url.credentials === undefined && payload === undefined && !shapesHeaders(options);
    let fields = isPlain ? this.#plainFields(settings) : this.#fields(url, options ?? {}, settings, isTrusted, payload);
    if (this.#netrc !== undefined && options?.auth !== null && !hasField(fields, 'authorization')) {
      const entry = this.#netrc.machines.get(url.origin.host) ?? (isTrusted ? this.#netrc.fallback : undefined);
      if (entry !== undefined) fields = [...fields, 'Authorization', basicAuthorization(entry)];
    }
    const body = payload && new RequestBody(payload);
    return { method: checkedMethod(method), url, fields, body, isTrusted, isRedirectedAway: false };
  }

  /** The same list for as long as the session's headers stay the same, so that connections can reuse its text. */
  #plainFields(settings: Settings): FieldList {
    const { keys, values } = this.#headers.store;
    const last = this.#lastHeaders;
    let isSame = last.length === keys.length * 2;
    for (let index = 0; isSame && index < keys.length; index++) {
      isSame = last[index * 2] === keys[index] && last[index * 2 + 1] === values[index];
    }
    if (!isSame || this.#lastFields === undefined) {
      this.#lastHeaders = fieldsOf(this.#headers);
      this.#lastFields = this.#fields(undefined, {}, settings, true, undefined);
    }
    return this.#lastFields;
  }

  #fields(
    url: HttpUrl | undefined,
    options: RequestOptions,
    settings: Settings,
    isTrusted: boolean,
    payload?: Payload,
  ): FieldList {
    const own = new OutgoingHeaders(options.headers);
    const authorization = authorizationOf(options.auth, url, own);
    if (authorization !== undefined) own.add('Authorization', authorization);

    let shared = fieldsOf(this.#headers);
    if (this.#authorization !== undefined && !this.#headers.has('authorization')) {
      shared = [...shared, 'Authorization', this.#authorization];
    }
    if (!isTrusted) shared = withoutFields(shared, ORIGIN_FIELDS);
    if (options.auth === null) shared = withoutFields(shared, ['authorization']);
    const fields = [...withoutFields(shared, own.store.identities), ...fieldsOf(own)];
    if (options.cookies !== undefined) fields.push('Cookie', cookieHeaderOf(options.cookies));
    if (payload !== undefined) addBodyFields(fields, payload, options, settings);

    // A slice of a compressed body cannot be decoded.
    if (hasField(fields, 'range')) addMissing(fields, ['Accept-Encoding', 'identity'], settings);
    addMissing(fields, AUTO_FIELDS, settings);
    return fields;
  }
}

function shapesHeaders(options: RequestOptions | undefined): boolean {
  return (
    options !== undefined &&
    (options.auth !== undefined || Boolean(options.headers ?? options.cookies ?? options.skipAutoHeaders))
  );
}

export function checkedMethod(method: string): string {
  if (COMMON_METHODS.has(method)) return method;
  checkToken('A method', method);
  if (method.toUpperCase() === 'CONNECT') throw new ArgumentError('CONNECT cannot be sent; use the option proxy');
  return method.toUpperCase();
}

function authorizationOf(
  auth: Credentials | null | undefined,
  url: HttpUrl | undefined,
  headers: OutgoingHeaders,
): string | undefined {
  const credentials = auth ?? url?.credentials;
  if (credentials === undefined) return undefined;
  if ((auth && url?.credentials) || headers.has('authorization')) {
    throw new ArgumentError('Give only one of the option auth, credentials in the URL and an Authorization header');
  }
  return basicAuthorization(credentials);
}

function addBodyFields(fields: string[], payload: Payload, options: RequestOptions, settings: Settings): void {
  if (options.compress && (hasField(fields, 'content-encoding') || hasField(fields, 'content-length'))) {
    throw new ArgumentError('The option compress cannot go with a Content-Encoding or a Content-Length header');
  }
  keepTypeTrue(fields, payload);
  addMissing(fields, fieldsOf(checkedHeaders(payload.headers)), settings);
  if (options.chunked) addMissing(fields, ['Transfer-Encoding', 'chunked'], settings);
  if (options.expect100) addMissing(fields, ['Expect', '100-continue'], settings);
}

function keepTypeTrue(fields: string[], payload: Payload): void {
  for (let index = 0; index < fields.length; index += 2) {
    if (isNamed(fields[index], 'content-type')) fields[index + 1] = payload.typeFor(fields[index + 1]);
  }
}

function addMissing(fields: string[], defaults: FieldList, { skipAutoHeaders }: Settings): void {
  const given = fields.length;
  for (let index = 0; index < defaults.length; index += 2) {
    const name = defaults[index].toLowerCase();
    if (!hasField(fields, name, given) && !skipAutoHeaders.includes(name))
      fields.push(defaults[index], defaults[index + 1]);
  }
}
