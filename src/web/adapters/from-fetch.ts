// Handlers written for the global Request and Response, inside an application.
import { canDecode } from '../../body/content-coding.ts';
import { EMPTY_PAYLOAD, StreamReader } from '../../body/stream-reader.ts';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { withoutFields } from '../../http/field-lists.ts';
import type { AnyParams, Handler } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPNotImplemented } from '../response/exceptions/statuses.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import { refuseParentSegments, unreadBody } from './relay/outgoing.ts';
import { RelayedResponse } from './relay/responses.ts';

const FORBIDDEN_METHODS = ['CONNECT', 'TRACE', 'TRACK'];

/** Makes a handler of a function from the global `Request` to the global `Response`, such as a Hono application's. */
export function fromFetchHandler<Params = AnyParams>(
  fn: (
    request: globalThis.Request,
    original: Request<Params>,
  ) => globalThis.Response | PromiseLike<globalThis.Response>,
): Handler<Params> {
  if (typeof fn !== 'function') throw new ArgumentError(`fromFetchHandler takes a function, not ${kindOf(fn)}`);
  return async (request) => fromFetchResponse(await fn(toFetchRequest(request), request));
}

/** `request` as a global `Request`. Its body streams from `rawContent`, and its signal follows `request.signal`. */
export function toFetchRequest(request: Request<unknown>): globalThis.Request {
  const { method, signal } = request;
  if (FORBIDDEN_METHODS.includes(method.toUpperCase())) throw new HTTPNotImplemented();
  refuseParentSegments(request.encodedPath);
  const { fields } = request.head;
  const headers = new Headers();
  for (let index = 0; index < fields.length; index += 2) headers.append(fields[index], fields[index + 1]);
  headers.set('host', request.host);
  const body = /^(?:GET|HEAD)$/i.test(method) ? undefined : unreadBody(request as Request)?.toWeb();
  const result = new globalThis.Request(request.url, { method, headers, body, signal, duplex: 'half' });
  // Its signal would stop following ours if it were collected.
  request.context.onDone(() => result.signal);
  return result;
}

/** A global `Response` as one to return from a handler. Its head is sent at once, and its body as it comes. */
export function fromFetchResponse(response: globalThis.Response): StreamResponse {
  // Not `instanceof`: libraries bring Response classes of their own.
  if (typeof response?.headers?.getSetCookie !== 'function' || typeof response.status !== 'number') {
    throw new ArgumentError(`Expected a global Response, not ${kindOf(response)}`, 'ERR_NOT_A_RESPONSE');
  }
  const { status, statusText, headers, body } = response;
  if (response.bodyUsed) throw new UsageError('The body of this Response has been read', 'ERR_BODY_CONSUMED');
  const fields: string[] = [];
  for (const [name, value] of headers) if (name.toLowerCase() !== 'set-cookie') fields.push(name, value);
  for (const cookie of headers.getSetCookie()) fields.push('set-cookie', cookie);
  // `fetch` decodes a body, but leaves the headers that describe it as it came.
  const coding = response.url ? headers.get('content-encoding') : null;
  const stale = coding !== null && canDecode(coding) ? ['content-encoding', 'content-length'] : [];
  const head = { status, reason: statusText ?? '', fields: withoutFields(fields, stale) };
  return new RelayedResponse(head, body ? StreamReader.from(body) : EMPTY_PAYLOAD);
}
