// Turns a session's defaults and a request's options into the first request to send.
import { SUPPORTED_CODINGS } from '../../body/codecs.ts';
import { checkedHeaders, type Payload } from '../../body/payload.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { basicAuthorization } from '../../http/basic-auth.ts';
import { fieldsOf, hasField, withoutFields } from '../../http/field-lists.ts';
import { type FieldList, isNamed, OutgoingHeaders } from '../../http/fields.ts';
import { type Credentials, type HttpUrl, pathOf } from '../../http/url.ts';
import type { CallSettings } from '../call/defaults.ts';
import { type RequestOptions, SKIP_JAR } from '../call/request-options.ts';
import { cookieHeaderOf } from '../cookies/abstract-jar.ts';
import { checkedMethod, ORIGIN_FIELDS, type RequestPlan } from '../message/request.ts';
import { RequestBody } from '../message/request-body.ts';
import { requestUrl, withParams } from '../request-url.ts';
import type { Netrc } from './netrc.ts';
import type { ClientSessionOptions } from './session-options.ts';

const AUTO_FIELDS = ['Accept', '*/*', 'Accept-Encoding', SUPPORTED_CODINGS.join(', '), 'User-Agent', 'aiowire'];

export class RequestBuilder {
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

  build(
    method: string,
    given: string | URL,
    options: RequestOptions | undefined,
    settings: CallSettings,
    payload?: Payload,
  ): RequestPlan {
    const url = withParams(requestUrl(given, this.baseUrl, options?.encoded ? 'verbatim' : 'requote'), options?.params);
    const isTrusted = this.baseUrl === undefined || this.baseUrl.origin.text === url.origin.text;
    const isPlain = isTrusted && url.credentials === undefined && payload === undefined && !shapesHeaders(options);
    let fields = isPlain ? this.#plainFields(settings) : this.#fields(url, options ?? {}, settings, isTrusted, payload);
    if (this.#netrc !== undefined && options?.auth !== null && !hasField(fields, 'authorization')) {
      const entry = this.#netrc.machines.get(url.origin.host) ?? (isTrusted ? this.#netrc.fallback : undefined);
      if (entry !== undefined) fields = [...fields, 'Authorization', basicAuthorization(entry)];
    }
    const body = payload && new RequestBody(payload);
    const skipsJar = options !== undefined && SKIP_JAR in options;
    return { method: checkedMethod(method), url, fields, body, isTrusted, isRedirectedAway: false, skipsJar };
  }

  /** The same list for as long as the session's headers stay the same, so that connections can reuse its text. */
  #plainFields(settings: CallSettings): FieldList {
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
    settings: CallSettings,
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

function addBodyFields(fields: string[], payload: Payload, options: RequestOptions, settings: CallSettings): void {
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

function addMissing(fields: string[], defaults: FieldList, { skipAutoHeaders }: CallSettings): void {
  const given = fields.length;
  for (let index = 0; index < defaults.length; index += 2) {
    const name = defaults[index].toLowerCase();
    if (!hasField(fields, name, given) && !skipAutoHeaders.includes(name))
      fields.push(defaults[index], defaults[index + 1]);
  }
}
