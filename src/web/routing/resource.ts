import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { checkToken } from '../../http/grammar.ts';
import { formatQuery, type QueryInit } from '../../http/query.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { RouteBinding } from '../request/context.ts';
import type { AnyParams, ExpectHandler, Handler, Middleware } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { PathPattern, type PathShape, type UrlParams } from './path-pattern.ts';
import { badPath } from './path-syntax.ts';
import type { RouteTree } from './route-tree.ts';

/** What resources and the search need of a router. @internal */
export interface Router {
  readonly tree: RouteTree;
  readonly missRoute: Route;
  readonly basePath: string;
  readonly baseUrl: string;
  checkRoute(resource: Resource, method: string): void;
}

export interface ResourceOptions {
  /** For `urlFor`. Letters, digits, `_`, `-`, `.` and `:`. */
  name?: string;
}

/** What every kind of route may have of its own. */
export interface RouteSettings {
  /** They run inside the application's middlewares. The first is the outermost. Default: none. */
  middlewares?: readonly Middleware[];
  /** The most bytes of a body that are gathered in memory; `0` for no limit. Default: the application's. */
  clientMaxSize?: number;
}

/** @internal */
export const ROUTE_SETTING_KINDS = { middlewares: 'array', clientMaxSize: 'amount' } as const;

export interface UrlOptions {
  /** Added to the URL as its query. Default: none. */
  query?: QueryInit;
}

/** A set of paths, with a route for each method. */
export abstract class Resource<Params = AnyParams> implements Iterable<Route> {
  readonly name: string | undefined;
  /** @internal */
  router: Router | undefined;
  /** Set if the rest of the path is another router's to resolve. @internal */
  readonly subrouter: Router | undefined;
  /** Where this resource stands in the routers that its own is mounted in. @internal */
  readonly mirrors: Resource[] = [];
  readonly #routes = new Map<string, Route>();
  #anyMethod: Route | undefined;

  constructor(options: ResourceOptions = {}) {
    const { name } = options;
    if (name !== undefined && !/^[\w.:-]+$/.test(name)) {
      throw new ArgumentError(`Bad route name ${JSON.stringify(name)}: use letters, digits, "_", "-", "." and ":"`);
    }
    this.name = name;
  }

  /** @internal */
  abstract get shape(): PathShape;

  /** The path within its router, without patterns. @internal */
  abstract get localPath(): string;

  /** Reads the variables into `params`, given that `segments` from `start` on fit the shape. @internal */
  abstract capture(
    segments: readonly string[],
    start: number,
    params: Record<string, string>,
    request: Request,
  ): boolean;

  /** Whether a path that matched names nothing here, so that a resource of the same rank may have it. @internal */
  hasNothingFor(_params: AnyParams): boolean {
    return false;
  }

  /** Whether this takes every path of `later`, which was added to the same router after it. @internal */
  hides(later: Resource): boolean {
    const { takesAll, rank, segments } = this.shape;
    return (
      takesAll === true &&
      later.shape.rank === rank &&
      segments.every((each, index) => each === later.shape.segments[index])
    );
  }

  /** The URL within its router. @internal */
  abstract localUrl(params: UrlParams): string;

  /** The whole path without patterns, such as `/api/users/{id}`: a good label for metrics. */
  get canonical(): string {
    return (this.router?.basePath ?? '') + this.localPath;
  }

  addRoute(
    method: string,
    handler: Handler<Params>,
    options: {
      /** Decides on a request with an Expect header before its body is sent. By default `100-continue` is granted. */
      expectHandler?: ExpectHandler<Params>;
      /** They run inside the application's middlewares. The first is the outermost. Default: none. */
      middlewares?: readonly Middleware[];
      /** The most bytes of a body that are gathered in memory; `0` for no limit. Default: the application's. */
      clientMaxSize?: number;
    } = {},
  ): Route {
    checkOptions('addRoute', options, { ...ROUTE_SETTING_KINDS, expectHandler: 'function' });
    checkHandler(method, handler);
    const route = new Route(method.toUpperCase(), handler as Handler, this as Resource, options as RouteExtras);
    const places = this.#places();
    for (const place of places) place.router?.checkRoute(place, route.method);
    for (const place of places)
      place.accept(place === this ? route : new Route(route.method, route.handler, place, route));
    return route;
  }

  /** A path from the site's root, with the prefixes of sub-routers and sub-applications. */
  urlFor(params: UrlParams = {}, options: UrlOptions = {}): string {
    if (this.mirrors.length === 1) return this.mirrors[0].urlFor(params, options);
    if (this.mirrors.length > 1) {
      throw new ArgumentError(`${this.localPath} is mounted in several places: ask the outer router, with a namespace`);
    }
    checkOptions('urlFor', options, { query: 'object' });
    // Two slashes at the start would make it a link to another site.
    const url = ((this.router?.baseUrl ?? '') + this.localUrl(params) || '/').replace(/^\/\//, '/%2F');
    const query = options.query && formatQuery(options.query);
    return query ? `${url}${url.includes('?') ? '&' : '?'}${query}` : url;
  }

  [Symbol.iterator](): Iterator<Route> {
    return this.#routes.values();
  }

  /** @internal */
  routeFor(method: string): Route | undefined {
    return this.#routes.get(method) ?? this.#anyMethod;
  }

  /** @internal */
  accept(route: Route): void {
    if (route.method === '*') this.#anyMethod = route;
    this.#routes.set(route.method, route);
  }

  #places(): Resource[] {
    return [this as Resource, ...this.mirrors.flatMap((mirror) => mirror.#places())];
  }
}

/** @internal */
export function checkHandler(method: string, handler: unknown): void {
  checkToken('A method', method);
  if (typeof handler !== 'function') throw new ArgumentError(`A handler is a function, not ${kindOf(handler)}`);
  if (/^class\b/.test(Function.prototype.toString.call(handler))) {
    throw new ArgumentError(`${handler.name} is a class, not a handler: add it with addView`);
  }
}

/** The resource of a path such as `/users/{id}`. @internal */
export class PathResource extends Resource {
  readonly path: string;
  readonly #pattern: PathPattern;

  constructor(path: string, options: ResourceOptions) {
    super(options);
    this.path = path;
    this.#pattern = new PathPattern(path);
  }

  get shape(): PathShape {
    return this.#pattern.shape;
  }

  get localPath(): string {
    return this.#pattern.canonical;
  }

  capture(segments: readonly string[], start: number, params: Record<string, string>): boolean {
    return this.#pattern.capture(segments, start, params);
  }

  localUrl(params: UrlParams): string {
    return this.#pattern.build(params);
  }
}

/** A trailing slash is dropped, so `/` is the empty prefix. @internal */
export function parsePrefix(prefix: string, variables: 'with variables' | 'literal'): PathPattern {
  const pattern = new PathPattern(typeof prefix === 'string' ? prefix.replace(/\/$/, '') : prefix);
  if (variables === 'literal' && (pattern.shape.isOpen || pattern.shape.segments.includes(undefined))) {
    throw badPath(prefix, 'this prefix cannot have variables; router.addSubrouter takes one that does');
  }
  if (pattern.shape.isOpen) throw badPath(prefix, "a prefix's variable cannot match a slash; narrow its pattern");
  return pattern;
}

/** The shape of everything under a literal prefix. @internal */
export function shapeUnder(prefix: PathPattern, signature?: string): PathShape {
  const { segments } = prefix.shape;
  return { segments, isOpen: true, rank: ['', ...segments, ''].join('/').length, signature };
}

/** @internal */
type RouteExtras = RouteSettings & { expectHandler?: ExpectHandler };

/** One method of a resource, and its handler. */
export class Route {
  /** `*` stands for every method. */
  readonly method: string;
  readonly handler: Handler;
  /** Absent on the route of a request that matched nothing. */
  readonly resource: Resource | undefined;
  readonly expectHandler: ExpectHandler | undefined;
  /** @internal */
  readonly middlewares: readonly Middleware[];
  /** @internal */
  readonly clientMaxSize: number | undefined;
  /** @internal */
  binding: RouteBinding | undefined;

  /** @internal */
  constructor(method: string, handler: Handler, resource?: Resource, extras: RouteExtras = {}) {
    this.method = method;
    this.handler = handler;
    this.resource = resource;
    this.expectHandler = extras.expectHandler;
    this.middlewares = [...(extras.middlewares ?? [])];
    this.clientMaxSize = extras.clientMaxSize;
    for (const each of this.middlewares) {
      if (typeof each !== 'function') throw new ArgumentError(`A middleware is a function, not ${kindOf(each)}`);
    }
  }

  get name(): string | undefined {
    return this.resource?.name;
  }

  /** Such as `GET /users/{id}`. */
  toString(): string {
    return this.resource === undefined ? '(no route)' : `${this.method} ${this.resource.canonical}`;
  }
}
