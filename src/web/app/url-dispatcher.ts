import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { logs } from '../../runtime/logging.ts';
import { checkOptions, closestName } from '../../runtime/options.ts';
import type { RouteBinding, RouteMatch } from '../request/context.ts';
import type { Handler } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { MountedResource } from '../routing/mounted-resource.ts';
import type { PathPattern, UrlParams } from '../routing/path-pattern.ts';
import { resolveIn, segmentsOf, throwMiss } from '../routing/resolve.ts';
import {
  PathResource,
  parsePrefix,
  Resource,
  type ResourceOptions,
  ROUTE_SETTING_KINDS,
  Route,
  type RouteSettings,
  type UrlOptions,
} from '../routing/resource.ts';
import { RouteTree } from '../routing/route-tree.ts';
import { handlersOf, type ViewClass } from '../routing/view.ts';
import { type StaticOptions, StaticResource } from '../static/static-resource.ts';
import { AppResource } from './app-resources.ts';
import { frozenError } from './hooks.ts';
import type { RouteDef } from './route-defs.ts';
import { type GetRouteOptions, type RouteOptions, type RouteParams, RouteShorthands } from './route-shorthands.ts';
import { warnIfHidden, warnOfForeignSyntax } from './route-warnings.ts';

export interface MountOptions {
  /** Puts `namespace:` before the names of the routes inside. Default: none. */
  namespace?: string;
}

interface Mount {
  readonly parent: UrlDispatcher;
  readonly prefix: PathPattern;
  readonly namespace: string | undefined;
}

const ROUTE_KINDS = { ...ROUTE_SETTING_KINDS, name: 'string', expectHandler: 'function' } as const;

/** A router. `Inherited` names the variables that a sub-router needs from its prefix, such as `{ org: string }`. */
export class UrlDispatcher<Inherited = unknown> extends RouteShorthands<Inherited> {
  // Never set. It makes the compiler check that a prefix supplies what its sub-router needs.
  declare protected readonly needs: (params: Inherited) => void;
  /** @internal */
  readonly tree = new RouteTree();
  /** @internal */
  readonly missRoute = new Route('*', throwMiss);
  /** @internal */
  belongsToApp = false;
  readonly #resources: Resource[] = [];
  /** Those that may hide a later one. */
  readonly #openEnded: Resource[] = [];
  readonly #byName = new Map<string, Resource>();
  readonly #bySignature = new Map<string, Resource[]>();
  /** Where this router is a sub-router. Each of its resources has a mirror there. */
  readonly #mounts: Mount[] = [];
  /** Where this router's application is a sub-application. */
  #appMount: AppResource | undefined;
  #frozen = false;

  get frozen(): boolean {
    return this.#frozen || this.#mounts.some(({ parent }) => parent.frozen);
  }

  /** `method` may be `*`. */
  addRoute<Path extends string>(
    method: string,
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options: RouteOptions<RouteParams<Inherited, Path>> = {},
  ): Route {
    checkOptions('a route', options, ROUTE_KINDS);
    const { name, ...extras } = options as RouteOptions;
    const resource = this.#resourceFor(path, name);
    const route = resource.addRoute(method, handler as Handler, extras);
    if (route.method === 'ALL' || route.method === 'ANY')
      logs.web.warn({}, `The route ${route} takes only a method of that name; write * for every method`);
    // Last, so that a route that is refused leaves no resource behind.
    if (resource.router === undefined) this.registerResource(resource);
    return route;
  }

  /** Adds HEAD too, unless the path has a route for it already. */
  addGet<Path extends string>(
    path: Path,
    handler: Handler<RouteParams<Inherited, Path>>,
    options: GetRouteOptions<RouteParams<Inherited, Path>> = {},
  ): Route {
    checkOptions('a route', options, { ...ROUTE_KINDS, allowHead: 'boolean' });
    const { allowHead = true, ...rest } = options;
    const route = this.addRoute('GET', path, handler, rest);
    const hasHead = this.#twinsOf(route.resource as Resource).some((twin) => twin.routeFor('HEAD'));
    if (allowHead && !hasHead) this.addRoute('HEAD', path, handler, rest);
    return route;
  }

  addView<Path extends string>(
    path: Path,
    viewClass: ViewClass<RouteParams<Inherited, Path>>,
    options?: RouteOptions<RouteParams<Inherited, Path>>,
  ): Route[] {
    return handlersOf(viewClass as ViewClass).map(([method, handler]) =>
      this.addRoute(method, path, handler as Handler<unknown>, options),
    );
  }

  /** Returns the last resource again if it has this path and name. */
  addResource<Path extends string>(path: Path, options: ResourceOptions = {}): Resource<RouteParams<Inherited, Path>> {
    checkOptions('a resource', options, { name: 'string' });
    const resource = this.#resourceFor(path, options.name);
    return (resource.router === undefined ? this.registerResource(resource) : resource) as never;
  }

  /** Serves the files in `directory`. */
  addStatic(prefix: string, directory: string | URL, options: StaticOptions & RouteSettings = {}): Resource {
    if (typeof options !== 'object' || options === null) checkOptions<object>('addStatic', options, {});
    const { middlewares, clientMaxSize, ...rest } = options;
    const settings = { middlewares, clientMaxSize };
    checkOptions('addStatic', settings, ROUTE_SETTING_KINDS);
    const resource = new StaticResource(prefix, directory, rest);
    for (const { method, handler } of [...resource]) resource.accept(new Route(method, handler, resource, settings));
    return this.registerResource(resource);
  }

  addRoutes(definitions: Iterable<RouteDef>): Route[] {
    return [...definitions].flatMap((definition) => {
      if (typeof definition?.register === 'function') return definition.register(this as UrlDispatcher);
      throw new ArgumentError(`addRoutes takes definitions such as web.get(path, handler), not ${kindOf(definition)}`);
    });
  }

  /** Puts the routes of `router`, present and future, under `prefix`, which may have variables. */
  addSubrouter<Prefix extends string>(
    prefix: Prefix,
    router: UrlDispatcher<RouteParams<Inherited, Prefix>>,
    options: MountOptions = {},
  ): void {
    checkOptions('addSubrouter', options, { namespace: 'string' });
    if (!(router instanceof UrlDispatcher) || router.belongsToApp) {
      throw new ArgumentError('A sub-router is a new UrlDispatcher(); mount an application with app.addSubapp');
    }
    if (this.#isInside(router)) throw new UsageError('A router cannot be mounted inside itself');
    this.#checkUnfrozen();
    const mount = {
      parent: this as UrlDispatcher,
      prefix: parsePrefix(prefix, 'with variables'),
      namespace: options.namespace,
    };
    for (const resource of router.#resources) mirror(resource, mount);
    router.#mounts.push(mount);
  }

  /** Adds a custom resource. */
  registerResource<Params>(given: Resource<Params>): Resource<Params> {
    const resource = given as unknown as Resource;
    if (!(resource instanceof Resource) || resource.router !== undefined) {
      throw new ArgumentError('registerResource takes an AbstractResource that is in no router yet');
    }
    this.#checkNew(resource);
    const { signature } = resource.shape;
    for (const mount of this.#mounts) mirror(resource, mount);
    resource.router = this as UrlDispatcher;
    if (this.#twinsOf(resource).length === 0) warnOfForeignSyntax(resource);
    // A sub-router's resources are looked at where they are mounted.
    if (this.belongsToApp) warnIfHidden(resource, this.#openEnded);
    if (resource.shape.isOpen) this.#openEnded.push(resource);
    if (resource instanceof AppResource) resource.subrouter.#appMount = resource;
    if (resource.name !== undefined) this.#byName.set(resource.name, resource);
    if (signature !== undefined) this.#bySignature.set(signature, [...this.#twinsOf(resource), resource]);
    this.#resources.push(resource);
    this.tree.add(resource);
    return given;
  }

  /** The path of a named resource. Names inside namespaces are written `outer:inner:name`. */
  urlFor(name: string, params?: UrlParams, options?: UrlOptions): string {
    const found = this.#findNamed(name);
    if (found.length === 1) return found[0].urlFor(params, options);
    if (found.length > 1)
      throw new ArgumentError(`Several sub-applications have a route ${name}: give them namespaces`);
    const guess = closestName(name, [...this.#byName.keys()]);
    throw new ArgumentError(`No route is named ${name}${guess ? `: did you mean ${guess}?` : ''}`, 'ERR_UNKNOWN_ROUTE');
  }

  /** In the order they were added. A sub-application is one resource. */
  resources(): Resource[] {
    return [...this.#resources];
  }

  /** Every route, those of sub-routers and sub-applications included. */
  routes(): Route[] {
    return this.#resources.flatMap((each) => (each instanceof AppResource ? each.subrouter.routes() : [...each]));
  }

  namedResources(): ReadonlyMap<string, Resource> {
    return new Map(this.#byName);
  }

  /** @internal */
  get basePath(): string {
    return this.#appMount?.canonical ?? '';
  }

  /** @internal */
  get baseUrl(): string {
    return this.#appMount ? (this.#appMount.router?.baseUrl ?? '') + this.#appMount.localUrl({}) : '';
  }

  /** @internal */
  resolve(request: Request, encodedPath = request.encodedPath): RouteMatch {
    return resolveIn(this as UrlDispatcher, request, segmentsOf(encodedPath), 0);
  }

  /** @internal */
  freeze(bind: (route: Route) => RouteBinding): void {
    this.#frozen = true;
    for (const route of [this.missRoute, ...this.#resources.flatMap((each) => [...each])]) route.binding = bind(route);
  }

  /** Throws if a route for `method` on `resource` could never be reached. @internal */
  checkRoute(resource: Resource, method: string): void {
    this.#checkUnfrozen();
    checkReachable(resource, method, [resource, ...this.#twinsOf(resource)]);
  }

  #resourceFor(path: string, name: string | undefined): Resource {
    const last = this.#resources.at(-1);
    const isSame = last instanceof PathResource && last.path === path && last.name === name;
    return isSame ? last : new PathResource(path, { name });
  }

  #twinsOf({ shape: { signature } }: Resource): Resource[] {
    return (signature !== undefined && this.#bySignature.get(signature)) || [];
  }

  #checkNew(resource: Resource): void {
    this.#checkUnfrozen();
    const namesake = resource.name === undefined ? undefined : this.#byName.get(resource.name);
    if (namesake !== undefined) {
      const message = `The name ${resource.name} is taken by ${namesake.canonical}: choose another, or use a namespace`;
      throw new ArgumentError(message, 'ERR_DUPLICATE_ROUTE');
    }
    if (resource instanceof AppResource && this.#twinsOf(resource).length > 0) {
      const message = `A sub-application is mounted at ${resource.canonical} already: mount this one elsewhere`;
      throw new ArgumentError(message, 'ERR_DUPLICATE_ROUTE');
    }
    for (const { method } of resource) checkReachable(resource, method, this.#twinsOf(resource));
  }

  #checkUnfrozen(): void {
    if (this.frozen) throw frozenError('the routes');
  }

  #isInside(other: object): boolean {
    return this === other || this.#mounts.some(({ parent }) => parent.#isInside(other));
  }

  #findNamed(name: string): Resource[] {
    const own = this.#byName.get(name);
    if (own !== undefined) return [own];
    return this.#resources.flatMap((each) => {
      if (!(each instanceof AppResource)) return [];
      const prefix = each.namespace === undefined ? '' : `${each.namespace}:`;
      return name.startsWith(prefix) ? each.subrouter.#findNamed(name.slice(prefix.length)) : [];
    });
  }
}

function mirror(resource: Resource, { parent, prefix, namespace }: Mount): void {
  resource.mirrors.push(parent.registerResource(new MountedResource(prefix, namespace, resource)));
}

/** `earlierTwins` match exactly the requests that `resource` does. */
function checkReachable(resource: Resource, method: string, earlierTwins: Resource[]): void {
  const earlier = earlierTwins.map((twin) => twin.routeFor(method)).find(Boolean);
  if (earlier === undefined) return;
  let cure = 'remove one, or change a path';
  if (earlier.method === 'HEAD') cure = 'pass allowHead: false to addGet';
  if (earlier.method === '*' && method !== '*') cure = 'add it before the * route';
  const message = `The route ${method} ${resource.localPath} can never be reached, since ${earlier} comes first: ${cure}`;
  throw new ArgumentError(message, 'ERR_DUPLICATE_ROUTE');
}
