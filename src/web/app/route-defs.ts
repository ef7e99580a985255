// Routes as values, so that a module can list its own and leave the adding to whoever builds the application.
import type { Handler } from '../request/handler.ts';
import type { PathParams } from '../routing/path-params.ts';
import { parsePath } from '../routing/path-syntax.ts';
import type { Route, RouteSettings } from '../routing/resource.ts';
import { checkHandler } from '../routing/resource.ts';
import type { ViewClass } from '../routing/view.ts';
import type { StaticOptions } from '../static/static-resource.ts';
import type { GetRouteOptions, RouteOptions } from './route-shorthands.ts';
import type { UrlDispatcher } from './url-dispatcher.ts';

export interface RouteDef {
  readonly method: string;
  readonly path: string;
  register(router: UrlDispatcher): Route[];
}

type Define<Result> = <Path extends string>(
  path: Path,
  handler: Handler<PathParams<Path>>,
  options?: RouteOptions<PathParams<Path>>,
) => Result;

type DefineGet<Result> = <Path extends string>(
  path: Path,
  handler: Handler<PathParams<Path>>,
  options?: GetRouteOptions<PathParams<Path>>,
) => Result;

function define(method: string, path: string, register: RouteDef['register']): RouteDef {
  // Now, so that a bad path throws on the line that has it.
  parsePath(path);
  return { method, path, register };
}

/** Defines a route for `app.addRoutes`. The method `*` stands for every method. */
export function route<Path extends string>(
  method: string,
  path: Path,
  handler: Handler<PathParams<Path>>,
  options?: RouteOptions<PathParams<Path>>,
): RouteDef {
  checkHandler(method, handler);
  return define(method.toUpperCase(), path, (router) => [router.addRoute(method, path, handler, options)]);
}

/** Defines a GET route for `app.addRoutes`. It serves HEAD too, unless `allowHead` is `false`. */
export const get: DefineGet<RouteDef> = (path, handler, options) => {
  checkHandler('GET', handler);
  return define('GET', path, (router) => [router.addGet(path, handler, options)]);
};
/** Defines a HEAD route for `app.addRoutes`. */
export const head: Define<RouteDef> = (...rest) => route('HEAD', ...rest);
/** Defines a POST route for `app.addRoutes`. */
export const post: Define<RouteDef> = (...rest) => route('POST', ...rest);
/** Defines a PUT route for `app.addRoutes`. */
export const put: Define<RouteDef> = (...rest) => route('PUT', ...rest);
/** Defines a PATCH route for `app.addRoutes`. */
export const patch: Define<RouteDef> = (...rest) => route('PATCH', ...rest);
/** Defines an OPTIONS route for `app.addRoutes`. */
export const options: Define<RouteDef> = (...rest) => route('OPTIONS', ...rest);
/** Defines a DELETE route for `app.addRoutes`. */
const deleteRoute: Define<RouteDef> = (...rest) => route('DELETE', ...rest);

/** Defines the routes of a `View` class for `app.addRoutes`. */
export function view<Path extends string>(
  path: Path,
  viewClass: ViewClass<PathParams<Path>>,
  options?: RouteOptions<PathParams<Path>>,
): RouteDef {
  return define('*', path, (router) => router.addView(path, viewClass, options));
}

/** Defines routes for `app.addRoutes` that serve the files of `directory` under `prefix`. */
function staticFiles(prefix: string, directory: string | URL, options?: StaticOptions & RouteSettings): RouteDef {
  return define('GET', prefix, (router) => [...router.addStatic(prefix, directory, options)]);
}

export { deleteRoute as delete, staticFiles as static };

/** A list of routes that a module fills as it goes, for `app.addRoutes`. */
export class RouteTableDef implements Iterable<RouteDef> {
  readonly #definitions: RouteDef[] = [];
  readonly get: DefineGet<this> = (...rest) => this.#add(get(...rest));
  readonly head: Define<this> = (...rest) => this.#add(head(...rest));
  readonly post: Define<this> = (...rest) => this.#add(post(...rest));
  readonly put: Define<this> = (...rest) => this.#add(put(...rest));
  readonly patch: Define<this> = (...rest) => this.#add(patch(...rest));
  readonly delete: Define<this> = (...rest) => this.#add(deleteRoute(...rest));
  readonly options: Define<this> = (...rest) => this.#add(options(...rest));

  route<Path extends string>(...rest: Parameters<typeof route<Path>>): this {
    return this.#add(route(...rest));
  }

  view<Path extends string>(...rest: Parameters<typeof view<Path>>): this {
    return this.#add(view(...rest));
  }

  static(prefix: string, directory: string | URL, options?: StaticOptions & RouteSettings): this {
    return this.#add(staticFiles(prefix, directory, options));
  }

  [Symbol.iterator](): Iterator<RouteDef> {
    return this.#definitions.values();
  }

  #add(definition: RouteDef): this {
    this.#definitions.push(definition);
    return this;
  }
}
