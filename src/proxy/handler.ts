// The reverse proxy's front: its options, and where each request goes. The client is loaded with the first request,
// so that a server without a proxy starts without it.
import type { ClientSession } from '../client/session/session.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { isUrl } from '../errors/kinds.ts';
import { escapeUnsendable, parseUrl } from '../http/url.ts';
import { sharedContext } from '../runtime/async-context.ts';
import { checkOptions } from '../runtime/options.ts';
import { refuseParentSegments } from '../web/adapters/relay/outgoing.ts';
import type { Handler } from '../web/request/handler.ts';
import type { Request } from '../web/request/request.ts';
import { HTTPNotImplemented } from '../web/response/exceptions/statuses.ts';
import type { Forwarder } from './forwarder.ts';

/** The options of `proxyHandler`. */
export interface ProxyHandlerOptions {
  /**
   * Makes the requests, with its connector, TLS settings, timeouts, headers and middlewares. Closing it is up to you.
   * Default: one of the handler's own, with any number of connections, which gives up after 60 seconds of silence.
   */
  session?: ClientSession;
  /** Changes the path, which is given as it was sent, without its query. The result follows the upstream's own path. */
  rewritePath?: (path: string, request: Request) => string;
}

/** Makes a handler that passes each request to `upstream`, an origin with an optional path, and its answer back. */
export function proxyHandler(upstream: string | URL, options: ProxyHandlerOptions = {}): Handler {
  checkOptions('proxyHandler', options, { session: 'object', rewritePath: 'function' });
  const { session, rewritePath } = options;
  if (session !== undefined && typeof session.upgrade !== 'function') {
    throw new ArgumentError('The option session of proxyHandler takes a ClientSession');
  }
  const base = baseOf(upstream);
  let forwarder: Forwarder | undefined;

  return function proxy(request) {
    const url = base + targetOf(request, rewritePath);
    if (forwarder !== undefined) return forwarder.forward(request, url);
    return import('./forwarder.ts').then(({ Forwarder }) => {
      forwarder ??= sharedContext.run(() => new Forwarder(session));
      return forwarder.forward(request, url);
    });
  };
}

/** Without a slash at its end. */
function baseOf(upstream: string | URL): string {
  const text = isUrl(upstream) ? upstream.href : upstream;
  const url = typeof text === 'string' ? parseUrl(text, undefined, 'keep-escapes') : undefined;
  if (typeof url !== 'object' || url.credentials !== undefined || url.fragment !== '' || url.target.includes('?')) {
    throw new ArgumentError('proxyHandler takes an http:// or https:// URL without credentials, query or fragment');
  }
  return url.origin.text + url.target.replace(/\/$/, '');
}

/** It starts with a slash, so it cannot reach into the upstream's host, and it cannot climb out of its path. */
function targetOf(request: Request, rewritePath: ProxyHandlerOptions['rewritePath']): string {
  const { encodedPath, rawPath } = request;
  // CONNECT and `OPTIONS *` name no resource.
  if (!encodedPath.startsWith('/')) throw new HTTPNotImplemented();
  refuseParentSegments(encodedPath);
  if (rewritePath === undefined) return rawPath;
  const given = rewritePath(encodedPath, request);
  if (typeof given !== 'string') throw new ArgumentError(`rewritePath must return a string, not ${kindOf(given)}`);
  const path = escapeUnsendable(given.startsWith('/') ? given : `/${given}`).replaceAll('#', '%23');
  refuseParentSegments(path.split('?', 1)[0]);
  const query = rawPath.slice(encodedPath.length);
  return path + (path.includes('?') ? query.replace('?', '&') : query);
}
