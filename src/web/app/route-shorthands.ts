import type { AnyParams, ExpectHandler, Handler } from '../request/handler.ts';
import type { PathParams } from '../routing/path-params.ts';
import type { ResourceOptions, Route, RouteSettings } from '../routing/resource.ts';

export interface RouteOptions<Params = AnyParams> extends ResourceOptions, RouteSettings {
  /** Decides on a request with an Expect header before its body is sent. By default `100-continue` is granted. */
  expectHandler?: ExpectHandler<Params>;
}

export interface GetRouteOptions<Params = AnyParams> extends RouteOptions<Params> {
  /** Whether the handler serves HEAD too. Default true. */
  allowHead?: boolean;
}

/** The variables that a handler of `Path` sees, in a router whose prefix supplies `Inherited`. */
export type RouteParams<Inherited, Path extends string> = unknown extends Inherited
  ? PathParams<Path>
  : Inherited & PathParams<Path>;

/** The shorthands of a router, each a call to `addRoute`. */
export abstract class RouteShorthands<Inherited> {
  abstract addRoute<Path extends string>(
    method: string,
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route;

  addHead<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route {
    return this.addRoute('HEAD', path, handler, options);
  }

  addPost<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route {
    return this.addRoute('POST', path, handler, options);
  }

  addPut<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route {
    return this.addRoute('PUT', path, handler, options);
  }

  addPatch<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route {
    return this.addRoute('PATCH', path, handler, options);
  }

  addDelete<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route {
    return this.addRoute('DELETE', path, handler, options);
  }

  addOptions<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route {
    return this.addRoute('OPTIONS', path, handler, options);
  }
}
