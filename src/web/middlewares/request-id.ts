import { RequestKey } from '../../collections/state.ts';
import { ArgumentError } from '../../errors/errors.ts';
import { checkToken } from '../../http/grammar.ts';
import { crypto } from '../../runtime/lazy.ts';
import { runWithRequestId } from '../../runtime/logging.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';

/** The options of `requestIdMiddleware`. */
export interface RequestIdOptions {
  /** Default `X-Request-Id`. */
  header?: string;
  /** Keeps the id that a request brings in `header`, if it is well formed. Default false. */
  trustPeer?: boolean;
  /** Makes an id. Default: a random UUID. */
  generate?: (request: Request) => string;
}

const ID = new RequestKey<string>('request id');
/** Room for a UUID, base64 or a load balancer's trace id, and for nothing that could bend a line of the log. */
const WELL_FORMED = /^[\w.:;=+/@|-]{1,128}$/;

/** Gives each request an id, which goes in its response and in the log records about it. */
export function requestIdMiddleware(options: RequestIdOptions = {}): Middleware {
  checkOptions('requestIdMiddleware', options, { header: 'string', trustPeer: 'boolean', generate: 'function' });
  const { header = 'X-Request-Id', trustPeer, generate } = options;
  checkToken('The header of a request id', header);
  const lowerCaseHeader = header.toLowerCase();

  function idFor(request: Request): string {
    const offered = trustPeer ? request.fieldList(lowerCaseHeader) : undefined;
    if (offered !== undefined && WELL_FORMED.test(offered)) return offered;
    if (generate === undefined) return crypto().randomUUID();
    const id = generate(request);
    if (typeof id === 'string' && WELL_FORMED.test(id)) return id;
    throw new ArgumentError('generate must return 1 to 128 letters, digits or characters from _.:;=+/@|-');
  }

  return function identify(request, handler) {
    // A sub-application may have this middleware too, and a request has one id.
    const id = requestId(request) ?? idFor(request);
    request.state.set(ID, id);
    request.onResponsePrepare((_request, response) => response.headers.set(header, id));
    return runWithRequestId(id, () => handler(request));
  };
}

/** The id that `requestIdMiddleware` gave the request, if it has been through one. */
export function requestId(request: Request<unknown>): string | undefined {
  return request.state.get(ID);
}
