// Listeners and middlewares written for node:http, inside an application.
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { splitOutsideQuotes } from '../../http/grammar.ts';
import { CONNECTION_FIELDS } from '../../server/node-streams/heads.ts';
import type { Handler, Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPNotFound, HTTPNotImplemented } from '../response/exceptions/statuses.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import { NodeLink } from './node-link.ts';
import { upgradeFields } from './relay/outgoing.ts';
import { sendable } from './relay/responses.ts';

/** They would describe a body that the middleware does not write. */
const BODY_FIELDS = ['content-length', 'content-encoding', 'trailer'];

/**
 * Makes a handler of a `(req, res)` listener, such as an Express application, or of an `http.Server` that is not
 * listening. A server's `upgrade` and `connect` listeners are called too.
 */
export function fromNodeHandler(target: ((req: IncomingMessage, res: ServerResponse) => unknown) | Server): Handler {
  if (typeof target !== 'function' && typeof target?.rawListeners !== 'function') {
    throw new ArgumentError(`fromNodeHandler takes a request listener or an http.Server, not ${kindOf(target)}`);
  }
  // Called one by one, since `emit` would leave a promise that rejects unhandled.
  const listenersOf = (event: string): readonly object[] => {
    if (typeof target !== 'function') return target.rawListeners(event);
    return event === 'request' ? [target] : [];
  };
  return function nodeHandler(request) {
    const upgrade = listenersOf('upgrade').length > 0 ? upgradeFields(request) : [];
    const event = request.method === 'CONNECT' ? 'connect' : upgrade.length > 0 ? 'upgrade' : 'request';
    const listeners = listenersOf(event) as ((...args: unknown[]) => unknown)[];
    if (listeners.length === 0) throw event === 'connect' ? new HTTPNotImplemented() : new HTTPNotFound();
    return new NodeLink(request, upgrade, (args) =>
      Promise.all(listeners.map(async (listener) => listener.apply(target, args))),
    ).response;
  };
}

/**
 * Makes a middleware of a `(req, res, next)` function. If it answers, that is the response. If it calls `next`, the
 * headers that it has set are added to whatever response follows. `next(error)` throws.
 */
export function fromNodeMiddleware<
  Req extends IncomingMessage = IncomingMessage,
  Res extends ServerResponse = ServerResponse,
>(fn: (req: Req, res: Res, next: (error?: unknown) => void) => unknown): Middleware {
  if (typeof fn !== 'function') throw new ArgumentError(`fromNodeMiddleware takes a function, not ${kindOf(fn)}`);
  return function nodeMiddleware(request, handler) {
    // node:http shows no CONNECT to a middleware, and it must not slip past one that guards.
    if (request.method === 'CONNECT') throw new HTTPNotImplemented();
    return new Promise((resolve, reject) => {
      const link: NodeLink = new NodeLink(request, [], async (args) => {
        const [req, res] = args as [Req, Res];
        const pass = (outcome: () => Promise<StreamResponse>): boolean => {
          if (!link.detach()) return false;
          follow(request, res);
          resolve(outcome());
          return true;
        };
        const fail = (error: unknown): void => {
          if (!pass(() => Promise.reject(error))) link.fail(error);
        };
        try {
          await fn(req, res, (error) => {
            // Express's words for skipping the rest of a route are no errors.
            if (error && error !== 'route' && error !== 'router') fail(error);
            else pass(() => handler(request));
          });
        } catch (error) {
          fail(error);
        }
      });
      link.response.then(resolve, reject);
    });
  };
}

/** Takes `res` through the steps of the real response, for middlewares that wait for its head or its end. */
function follow(request: Request, res: ServerResponse): void {
  request.onResponsePrepare((_request, response) => {
    if (!res.headersSent) res.writeHead(response.status);
    addHeaders(res, response);
  });
  request.context.onDone(() => res.destroyed || res.end());
}

/** The response's own headers win, but cookies and Vary add up. */
function addHeaders(res: ServerResponse, response: StreamResponse): void {
  for (const [name, given = []] of Object.entries(res.getHeaders())) {
    if (CONNECTION_FIELDS.has(name) || BODY_FIELDS.includes(name)) continue;
    const values = [given].flat().map((value) => sendable(String(value)));
    if (name === 'vary') for (const each of splitOutsideQuotes(values.join(), ',')) response.vary(each);
    else if (name === 'set-cookie' || !response.headers.has(name)) response.headers.extend({ [name]: values });
  }
}
