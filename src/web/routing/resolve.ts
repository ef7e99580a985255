import { percentDecode } from '../../http/percent.ts';
import { HTTPMethodNotAllowed, HTTPNotFound } from '../exceptions/client-errors.ts';
import type { AnyParams } from '../handler.ts';
import type { Request } from '../request.ts';
import { AppResource } from './app-resources.ts';
import type { Route } from './route.ts';
import type { UrlDispatcher } from './url-dispatcher.ts';

/** @internal */
export interface RouteMatch {
  readonly route: Route;
  readonly params: AnyParams;
  /** On a miss, the methods that would have matched. */
  readonly allowedMethods: readonly string[] | undefined;
}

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
export function resolveIn(
  router: UrlDispatcher,
  request: Request,
  segments: readonly string[],
  start: number,
): RouteMatch {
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
    if (resource instanceof AppResource) {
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
  const { allowedMethods } = request.context;
  throw allowedMethods === undefined ? new HTTPNotFound() : new HTTPMethodNotAllowed(request.method, allowedMethods);
}
