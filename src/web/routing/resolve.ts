import { percentDecode } from '../../http/percent.ts';
import type { RouteMatch } from '../request/context.ts';
import type { Request } from '../request/request.ts';
import type { HTTPException } from '../response/exceptions/http-exception.ts';
import { HTTPMethodNotAllowed, HTTPNotFound } from '../response/exceptions/statuses.ts';
import type { Route, Router } from './resource.ts';

/** The decoded segments of an encoded path. `*`, the one target that is no path, is routed like `/`. */
export function segmentsOf(path: string): string[] {
  const segments: string[] = [];
  if (path === '') return segments;
  let start = 1;
  for (let slash = path.indexOf('/', start); slash >= 0; slash = path.indexOf('/', start)) {
    segments.push(path.slice(start, slash));
    start = slash + 1;
  }
  segments.push(path.slice(start));
  return path.includes('%') ? segments.map(percentDecode) : segments;
}

/** @internal */
export function resolveIn(router: Router, request: Request, segments: readonly string[], start: number): RouteMatch {
  let allowedMethods: string[] | undefined;
  let missRoute: Route | undefined;
  /** A match with nothing to serve. It stands, unless another resource of its rank does better. */
  let lastResort: RouteMatch | undefined;
  const candidates = router.tree.candidates(segments, start);
  for (let index = 0; index < candidates.length; index++) {
    const { resource, rank } = candidates[index];
    if (lastResort !== undefined && rank !== candidates[index - 1].rank) break;
    const params = {};
    if (!resource.capture(segments, start, params, request)) continue;
    if (resource.subrouter !== undefined) {
      const match = resolveIn(resource.subrouter, request, segments, start + resource.shape.segments.length);
      if (match.route.resource !== undefined) return match;
      // The miss is the sub-application's to answer. Only a wrong method under a prefix keeps the search going.
      missRoute ??= match.route;
      if (match.allowedMethods !== undefined) allowedMethods = [...(allowedMethods ?? []), ...match.allowedMethods];
      if (match.allowedMethods === undefined || rank === Number.POSITIVE_INFINITY) break;
      continue;
    }
    const route = resource.routeFor(request.method);
    if (route !== undefined) {
      const match = { route, params, allowedMethods: undefined };
      const hasRival = index + 1 < candidates.length && candidates[index + 1].rank === rank;
      if (!(hasRival || lastResort) || !resource.hasNothingFor(params)) return match;
      lastResort ??= match;
      continue;
    }
    for (const { method } of resource) allowedMethods = [...(allowedMethods ?? []), method];
  }
  return lastResort ?? { route: missRoute ?? router.missRoute, params: {}, allowedMethods };
}

/** The handler of a request that matched nothing. It throws, so that middlewares can catch. */
export function throwMiss(request: Request): never {
  throw missOf(request);
}

/** It has no stack, which would show only the router and cost as much as the rest of the request. @internal */
export function missOf({ context, method }: Request): HTTPException {
  const allowedMethods = context.match?.allowedMethods;
  const { stackTraceLimit } = Error;
  // Unlike an assignment, this does not throw where the built-ins are frozen.
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return allowedMethods === undefined ? new HTTPNotFound() : new HTTPMethodNotAllowed(method, allowedMethods);
  } finally {
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
