import type { Payload } from '../../body/payload.ts';
import { checkedSizeOf } from '../../body/payload.ts';
import type { CIMultiDict } from '../../collections/multidict.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { fieldsOf, headersOf, valuesOf, withoutFields } from '../../http/field-lists.ts';
import { type FieldList, isNamed } from '../../http/fields.ts';
import { checkToken } from '../../http/grammar.ts';
import { type HttpUrl, toWebUrl } from '../../http/url.ts';
import type { OutgoingHead } from '../connector/exchange.ts';
import { isForwarded, type Route } from '../connector/route.ts';
import { requestUrl } from '../request-url.ts';
import type { ClientSession } from '../session/session.ts';
import type { RequestData } from './request-body.ts';
import { closeData, payloadOf, RequestBody } from './request-body.ts';

/** One request as its caller or a redirect asks for it, before any middleware has changed it. @internal */
export interface RequestPlan {
  readonly method: string;
  readonly url: HttpUrl;
  readonly fields: FieldList;
  readonly body: RequestBody | undefined;
  /** Whether the session's credentials are meant for this origin. */
  readonly isTrusted: boolean;
  readonly isRedirectedAway: boolean;
  readonly skipsJar?: boolean;
  /** The `host:port` of a CONNECT. */
  readonly tunnelTo?: string;
}

/** The fields that stay with the origin they were given for. @internal */
export const ORIGIN_FIELDS = ['authorization', 'cookie', 'host'];

/** What a request needs of the call that it belongs to. */
interface RequestOwner {
  readonly session: ClientSession;
  readonly signal: AbortSignal;
  closeAtEnd(payload: Payload): void;
}

/** The fields that describe a body, and go when it goes. @internal */
export const BODY_FIELDS = [
  'content-type',
  'content-length',
  'content-encoding',
  'content-language',
  'content-location',
  'content-disposition',
  'content-digest',
  'content-md5',
  'transfer-encoding',
  'expect',
];

const COMMON_METHODS = new Set(['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS']);
const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY'];

/** One request about to be sent, as a middleware sees it. Changes hold for this step of a redirect only. */
export class ClientRequest {
  /** @internal */
  readonly plan: RequestPlan;
  /** @internal */
  location: HttpUrl;
  /** @internal */
  outgoingBody: RequestBody | undefined;
  readonly #call: RequestOwner;
  #method: string;
  #headers: CIMultiDict | undefined;

  /** @internal */
  constructor(call: RequestOwner, plan: RequestPlan) {
    this.#call = call;
    this.plan = plan;
    this.location = plan.url;
    this.outgoingBody = plan.body;
    this.#method = plan.method;
  }

  get method(): string {
    return this.#method;
  }

  set method(method: string) {
    this.#method = checkedMethod(method);
  }

  /** A copy: to change the URL, assign to it. */
  get url(): URL {
    return toWebUrl(this.location);
  }

  set url(url: string | URL) {
    this.location = requestUrl(url, this.location, 'keep-escapes');
  }

  /** The path and query, exactly as they will be sent. */
  get target(): string {
    return this.location.target;
  }

  /** Host, Content-Length and the jar's cookies are added later, from the URL and the body as they are then. */
  get headers(): CIMultiDict {
    this.#headers ??= headersOf(this.plan.fields);
    return this.#headers;
  }

  get body(): Payload | undefined {
    return this.outgoingBody?.payload;
  }

  /** Whether it can be sent (again): it has no body, one that can be replayed, or one not yet drawn on. */
  get replayable(): boolean {
    return this.outgoingBody?.canBeSent ?? true;
  }

  /** Whether its method means that sending it twice does no more than sending it once. */
  get idempotent(): boolean {
    return IDEMPOTENT_METHODS.includes(this.#method);
  }

  /** `false` after a redirect to another origin, and outside the session's `baseUrl`. Add credentials only if `true`. */
  get trustedOrigin(): boolean {
    return this.plan.isTrusted;
  }

  /** Aborts when the caller's signal does, the total timeout passes or the session closes. */
  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get session(): ClientSession {
    return this.#call.session;
  }

  /** Replaces the body, with the headers that describe it. The old one is closed when the call ends. */
  updateBody(data: RequestData | undefined): void {
    let payload: Payload | undefined;
    try {
      if (data !== undefined) payload = payloadOf(data);
    } catch (error) {
      closeData(data);
      throw error;
    }
    for (const name of BODY_FIELDS) this.headers.delete(name);
    this.outgoingBody = payload && new RequestBody(payload);
    if (payload === undefined) return;
    this.#call.closeAtEnd(payload);
    this.headers.update(payload.headers);
  }

  /** @internal */
  get fields(): FieldList {
    return this.#headers === undefined ? this.plan.fields : fieldsOf(this.#headers);
  }
}

/** @internal */
export function checkedMethod(method: string): string {
  if (COMMON_METHODS.has(method)) return method;
  checkToken('A method', method);
  if (method.toUpperCase() === 'CONNECT')
    throw new ArgumentError('CONNECT cannot be sent; use the option proxy, or upgrade()');
  return method.toUpperCase();
}

const RESERVED_FIELDS = ['host', 'content-length', 'transfer-encoding', 'proxy-authorization'];

/**
 * The head that goes on the wire. Host and the framing are taken out of the user's headers and checked against the
 * body, so that no header can make the server see another message than the one that is sent. @internal
 */
export function outgoingHead(request: ClientRequest, given: FieldList, route: Route): OutgoingHead {
  const { method, body } = request;
  const { origin, target } = request.location;
  if (method === 'CONNECT') return tunnelHead(request, given);
  const natural = body === undefined ? (usuallyHasBody(method) ? 0 : 'none') : (checkedSizeOf(body) ?? 'unknown');
  if (!hasReservedField(given)) {
    return { method, origin, target, authority: origin.authority, fields: given, bodySize: natural };
  }
  const isForProxy = isForwarded(origin, route) && route.proxy?.credentials === undefined;
  const fields = withoutFields(given, isForProxy ? RESERVED_FIELDS.slice(0, -1) : RESERVED_FIELDS);
  const authority = valuesOf(given, 'host')[0] ?? origin.authority;
  return { method, origin, target, authority, fields, bodySize: declaredSize(given, natural) };
}

/** The server is a proxy, so the credentials that were given for it go in a proxy's field. */
function tunnelHead({ location, plan }: ClientRequest, given: FieldList): OutgoingHead {
  const target = plan.tunnelTo as string;
  const [credentials] = [...valuesOf(given, 'proxy-authorization'), ...valuesOf(given, 'authorization')];
  const fields = [...withoutFields(given, [...RESERVED_FIELDS, 'authorization'])];
  if (credentials !== undefined) fields.push('Proxy-Authorization', credentials);
  return { method: 'CONNECT', origin: location.origin, target, authority: target, fields, bodySize: 'none' };
}

function usuallyHasBody(method: string): boolean {
  return method !== 'GET' && method !== 'HEAD' && method !== 'OPTIONS' && method !== 'TRACE';
}

function hasReservedField(fields: FieldList): boolean {
  for (let index = 0; index < fields.length; index += 2) {
    for (const name of RESERVED_FIELDS) if (isNamed(fields[index], name)) return true;
  }
  return false;
}

function declaredSize(fields: FieldList, natural: OutgoingHead['bodySize']): OutgoingHead['bodySize'] {
  const lengths = valuesOf(fields, 'content-length');
  const codings = valuesOf(fields, 'transfer-encoding');
  if (codings.length > 0) {
    if (lengths.length > 0) throw new ArgumentError('A chunked request cannot have a Content-Length header');
    if (codings.join().toLowerCase() !== 'chunked') throw new ArgumentError('Transfer-Encoding can only be chunked');
    return natural === 'none' || natural === 0 ? natural : 'unknown';
  }
  if (lengths.length === 0) return natural;
  if (!/^\d{1,15}$/.test(lengths.join())) throw new ArgumentError('The Content-Length header must be one whole number');
  const declared = Number(lengths[0]);
  const actual = natural === 'none' ? 0 : natural;
  if (actual !== 'unknown' && actual !== declared) {
    throw new ArgumentError(`The Content-Length header says ${declared}, but the body has ${actual} bytes`);
  }
  return declared;
}
