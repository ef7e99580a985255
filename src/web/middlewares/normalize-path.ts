import { ArgumentError } from '../../errors/errors.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { AnyParams, Middleware } from '../request/handler.ts';
import { type HTTPMove, HTTPPermanentRedirect } from '../response/exceptions/redirections.ts';
import type { Route } from '../routing/resource.ts';

export interface NormalizePathOptions {
  /** Tries `/a/` for `/a`. Default true, unless `removeSlash` is set. */
  appendSlash?: boolean;
  /** Tries `/a` for `/a/`. Default false. */
  removeSlash?: boolean;
  /** Tries `/a/b` for `/a//b`. Default true. */
  mergeSlashes?: boolean;
  /** Default `HTTPPermanentRedirect`, which keeps the method and the body. */
  redirectClass?: new (
    location: string,
  ) => HTTPMove;
}

/** A folder of static files matches every path under it, whether or not there is such a file. */
function isServed({ resource }: Route, params: AnyParams): boolean {
  return resource !== undefined && !resource.hasNothingFor(params);
}

/** Redirects a request that matched no route to a tidier path that does. */
export function normalizePathMiddleware(options: NormalizePathOptions = {}): Middleware {
  checkOptions('normalizePathMiddleware', options, {
    appendSlash: 'boolean',
    removeSlash: 'boolean',
    mergeSlashes: 'boolean',
    redirectClass: 'function',
  });
  const { removeSlash = false, appendSlash = !removeSlash, mergeSlashes = true } = options;
  const { redirectClass = HTTPPermanentRedirect } = options;
  if (appendSlash && removeSlash) throw new ArgumentError('Choose appendSlash or removeSlash, not both');

  function* tidierPaths(path: string): Iterable<string> {
    const merged = mergeSlashes ? path.replace(/\/{2,}/g, '/') : path;
    yield merged;
    for (const each of [path, merged]) {
      if (appendSlash && !each.endsWith('/')) yield `${each}/`;
      if (removeSlash && each.endsWith('/')) yield each.slice(0, -1);
    }
  }

  return function normalizePath(request, handler) {
    const { encodedPath, queryString } = request;
    if (isServed(request.route, request.matchInfo) || !encodedPath.startsWith('/')) return handler(request);
    const [{ router }] = request.app.lineage;
    for (const candidate of tidierPaths(encodedPath)) {
      // A Location that starts with two slashes names another site. The exception encodes backslashes.
      const path = candidate.replace(/^\/*/, '/');
      const { route, params } = router.resolve(request, path);
      if (!isServed(route, params)) continue;
      throw new redirectClass(queryString ? `${path}?${queryString}` : path);
    }
    return handler(request);
  };
}
