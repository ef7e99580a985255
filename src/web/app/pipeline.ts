// Wraps a route's handler in its own middlewares, its application's and those above, once, at start-up.

import { AsyncContext } from '../../runtime/async-context.ts';
import type { Handler, Middleware } from '../request/handler.ts';
import { notAResponse } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { StreamResponse } from '../response/stream-response.ts';
import { missOf, throwMiss } from '../routing/resolve.ts';
import type { Route } from '../routing/resource.ts';
import type { Application } from './application.ts';

type Next = (request: Request) => Promise<StreamResponse>;

/** `lineage` runs from the root to the route's own application, which is where `request.app` starts out. */
export function composePipeline(lineage: readonly Application[], { handler, middlewares }: Route): Handler {
  if (middlewares.length === 0 && lineage.every((app) => app.middlewares.size === 0)) {
    // Nobody is there to catch a miss.
    return handler === throwMiss ? (request) => missOf(request).response : handler;
  }
  let next = checked('The handler', handler);
  for (const middleware of middlewares.toReversed()) next = layer(middleware, next);
  let inner = lineage[lineage.length - 1];
  for (const app of lineage.toReversed()) {
    if (app.middlewares.size === 0) continue;
    if (app !== inner) next = crossing(app, inner, next);
    for (const middleware of [...app.middlewares].reverse()) next = layer(middleware, next);
    inner = app;
  }
  if (inner === lineage.at(-1)) return next;
  return (request) => {
    request.context.runningApp = inner;
    return next(request);
  };
}

function layer(middleware: Middleware, next: Next): Next {
  return checked(`The middleware ${middleware.name || '(unnamed)'}`, (request) => middleware(request, next));
}

/** Makes a link of the chain always give a promise, and blames it by name if what it gives is no response. */
function checked(who: string, link: Handler): Next {
  const check = (result: unknown, request: Request): StreamResponse => {
    if (!(result instanceof StreamResponse)) throw notAResponse(who, result);
    // A middleware further out may throw, or answer with another response.
    result.releaseWith(request.context);
    return result;
  };
  return (request) => {
    try {
      request.context.innermost = new AsyncContext();
      const result = link(request);
      if (result instanceof StreamResponse) return Promise.resolve(check(result, request));
      return Promise.resolve(result).then((response) => check(response, request));
    } catch (error) {
      return Promise.reject(error);
    }
  };
}

/** `request.app` is `inner` for the rest of the chain, and `outer` again on the way back. */
function crossing(outer: Application, inner: Application, next: Next): Next {
  return async (request) => {
    request.context.runningApp = inner;
    try {
      return await next(request);
    } finally {
      request.context.runningApp = outer;
    }
  };
}
