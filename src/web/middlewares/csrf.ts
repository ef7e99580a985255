// Browsers say where a request comes from, and no page can change what they say. So no token is needed, and a request
// that says nothing is not a browser's.
import { ArgumentError } from '../../errors/errors.ts';
import { type Origins, originTest } from '../../http/origins.ts';
import { MAX_AUTHORITY_LENGTH } from '../../http/request-target.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPForbidden } from '../response/exceptions/statuses.ts';

/** The options of `csrfMiddleware`. */
export interface CsrfOptions {
  /** Other origins whose pages may send unsafe requests, as a list or a test. Default: none. */
  trustedOrigins?: Exclude<Origins, '*'>;
}

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** Answers 403 to an unsafe request or a WebSocket handshake that a page of another origin has made. */
export function csrfMiddleware(options: CsrfOptions = {}): Middleware {
  checkOptions('csrfMiddleware', options, { trustedOrigins: 'other' });
  const { trustedOrigins = [] } = options;
  if (!Array.isArray(trustedOrigins) && typeof trustedOrigins !== 'function') {
    throw new ArgumentError('The option trustedOrigins of csrfMiddleware must be a list or a function');
  }
  const isTrusted = originTest(trustedOrigins);

  return function csrf(request, handler) {
    if (SAFE_METHODS.includes(request.method) && request.field('upgrade') === undefined) return handler(request);
    const origin = request.fieldList('origin');
    if (!isFromElsewhere(request, origin) || (origin !== undefined && isTrusted(origin))) return handler(request);
    const text = '403: This request comes from another origin (trustedOrigins)';
    throw new HTTPForbidden({ code: 'ERR_CROSS_ORIGIN', text });
  };
}

function isFromElsewhere(request: Request, origin: string | undefined): boolean {
  const site = request.fieldList('sec-fetch-site');
  // `none` is the user's own doing, such as a bookmark.
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  if (origin === undefined) return false;
  if (origin.length > MAX_AUTHORITY_LENGTH) return true;
  // A request in clear text may have been an https one before a proxy.
  const own = `${request.secure || origin.startsWith('https:') ? 'https' : 'http'}://${request.host}`;
  return origin !== own && !(URL.canParse(own) && origin === new URL(own).origin);
}
