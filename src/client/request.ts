import type { Payload } from '../body/payload.ts';
import type { CIMultiDict } from '../collections/multidict.ts';
import type { FieldList } from '../http/fields.ts';
import { type HttpUrl, toWebUrl } from '../http/url.ts';
import type { Call } from './call.ts';
import type { RequestData } from './options.ts';
import { checkedMethod, type Plan } from './planner.ts';
import { closeData, payloadOf, RequestBody } from './request-body.ts';
import { fieldsOf, headersOf } from './request-fields.ts';
import { requestUrl } from './request-url.ts';
import type { ClientSession } from './session.ts';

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

const IDEMPOTENT_METHODS = ['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE', 'QUERY'];

/** One request about to be sent, as a middleware sees it. Changes hold for this step of a redirect only. */
export class ClientRequest {
  /** @internal */
  readonly call: Call;
  /** @internal */
  readonly plan: Plan;
  /** @internal */
  location: HttpUrl;
  /** @internal */
  outgoingBody: RequestBody | undefined;
  #method: string;
  #headers: CIMultiDict | undefined;

  /** @internal */
  constructor(call: Call, plan: Plan) {
    this.call = call;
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
    return this.call.signal;
  }

  get session(): ClientSession {
    return this.call.session;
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
    this.call.closeAtEnd(payload);
    this.headers.update(payload.headers);
  }

  /** @internal */
  get fields(): FieldList {
    return this.#headers === undefined ? this.plan.fields : fieldsOf(this.#headers);
  }
}
