import { State } from '../../collections/state.ts';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { checkOptions, type OptionKinds, withDefaults } from '../../runtime/options.ts';
import { Scheduler, type SchedulerOptions } from '../../runtime/scheduler.ts';
import { BODY_LIMIT_KINDS, type BodyLimits } from '../request/body/limits.ts';
import type { RouteBinding } from '../request/context.ts';
import type { Middleware, PrepareHook } from '../request/handler.ts';
import type { Request } from '../request/request.ts';
import { HTTPExpectationFailed } from '../response/exceptions/statuses.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import type { Resource, Route } from '../routing/resource.ts';
import { DomainResource, PrefixedAppResource } from './app-resources.ts';
import { type AppHook, type CleanupContext, HookList } from './hooks.ts';
import { composePipeline } from './pipeline.ts';
import type { RouteDef } from './route-defs.ts';
import { type MountOptions, UrlDispatcher } from './url-dispatcher.ts';

/** A body limit that is not given is the parent application's, or else the runner's. */
export interface ApplicationOptions extends Partial<BodyLimits> {
  /** The first is the outermost. */
  middlewares?: readonly Middleware[];
  /** Limits for jobs. Without them, a sub-application shares its parent's scheduler. */
  scheduler?: SchedulerOptions;
  /** Puts the traceback in a 500's body. Never in production. Default `false`. */
  debug?: boolean;
}

const KINDS: OptionKinds<ApplicationOptions> = {
  ...BODY_LIMIT_KINDS,
  middlewares: 'array',
  scheduler: 'object',
  debug: 'boolean',
};

/** A web application: its routes, middlewares, state, and hooks for start-up and shutdown. `runApp` serves it. */
export class Application {
  readonly router: UrlDispatcher = new UrlDispatcher();
  readonly state = new State<'app'>();
  readonly middlewares = new HookList<Middleware>('middlewares');
  readonly onStartup = new HookList<AppHook>('onStartup');
  /** Runs when the server has stopped listening, while requests may still be under way. */
  readonly onShutdown = new HookList<AppHook>('onShutdown');
  readonly onCleanup = new HookList<AppHook>('onCleanup');
  /** Runs just before any response's head is sent: the place to add headers to streams and errors too. */
  readonly onResponsePrepare = new HookList<PrepareHook>('onResponsePrepare');
  readonly cleanupCtx = new HookList<CleanupContext>('cleanupCtx');
  readonly debug: boolean;
  readonly #options: ApplicationOptions;
  /** @internal */
  readonly subapps: Application[] = [];
  /** How many runners have this application as their root. @internal */
  runnerCount = 0;
  #parent: Application | undefined;
  #scheduler: Scheduler | undefined;
  /** The server's limits that the routes' bindings were worked out from. */
  #boundLimits: BodyLimits | undefined;

  constructor(options: ApplicationOptions = {}) {
    checkOptions('Application', options, KINDS);
    this.#options = { ...options };
    this.debug = options.debug ?? false;
    this.#scheduler = options.scheduler && new Scheduler(options.scheduler);
    this.router.belongsToApp = true;
    for (const middleware of options.middlewares ?? []) this.middlewares.add(middleware);
  }

  /** Whether the application has started, after which routes, middlewares and signals are fixed. */
  get frozen(): boolean {
    return this.router.frozen;
  }

  get scheduler(): Scheduler {
    if (this.#scheduler === undefined && this.#parent !== undefined) return this.#parent.scheduler;
    this.#scheduler ??= new Scheduler();
    return this.#scheduler;
  }

  addRoutes(definitions: Iterable<RouteDef>): Route[] {
    return this.router.addRoutes(definitions);
  }

  /** Gives `subapp` every path under `prefix`. */
  addSubapp(prefix: string, subapp: Application, options: MountOptions = {}): Resource {
    return this.#adopt(subapp, () => new PrefixedAppResource(prefix, subapp.router, options));
  }

  /** Gives `subapp` every request for a host such as `api.example.com`, or a mask such as `*.example.com`. */
  addDomain(domain: string, subapp: Application, options: MountOptions = {}): Resource {
    return this.#adopt(subapp, () => new DomainResource(domain, subapp.router, options));
  }

  /** From the root down to this application. @internal */
  get lineage(): Application[] {
    return [...(this.#parent?.lineage ?? []), this];
  }

  /** This application and all below it, each before its own sub-applications. @internal */
  get descendants(): Application[] {
    return [this, ...this.subapps.flatMap((subapp) => subapp.descendants)];
  }

  /** @internal */
  bindingFor(route: Route, serverLimits: BodyLimits): RouteBinding {
    const { lineage } = this;
    const hooks = lineage.flatMap((app) => [...app.onResponsePrepare]);
    return {
      app: this,
      bodyLimits: this.#limitsFor(route, serverLimits),
      prepareHooks: hooks.length > 0 ? hooks : undefined,
      run: composePipeline(lineage, route),
    };
  }

  /** Fixes the whole tree, and does once what would otherwise be done for each request. @internal */
  freeze(serverLimits: BodyLimits): void {
    const { middlewares, onStartup, onShutdown, onCleanup, onResponsePrepare, cleanupCtx } = this;
    for (const hooks of [middlewares, onStartup, onShutdown, onCleanup, onResponsePrepare, cleanupCtx]) hooks.freeze();
    this.#boundLimits = serverLimits;
    this.router.freeze((route) => this.bindingFor(route, serverLimits));
    for (const subapp of this.subapps) subapp.freeze(serverLimits);
  }

  /** An application may be run again after it has stopped, as tests do. @internal */
  reopenScheduler(): void {
    if (this.#scheduler?.closed) this.#scheduler = new Scheduler(this.#options.scheduler);
  }

  /** @internal */
  handle(request: Request): StreamResponse | Promise<StreamResponse> {
    const match = this.router.resolve(request);
    const { route } = match;
    let binding = route.binding as RouteBinding;
    // Several runners may serve one application, each with limits of its own.
    const { bodyLimits } = request.context.server;
    if (bodyLimits !== this.#boundLimits)
      binding = { ...binding, bodyLimits: binding.app.#limitsFor(route, bodyLimits) };
    request.context.enterRoute(match, binding);
    return request.head.expect === undefined ? binding.run(request) : meetExpectation(request, route, binding);
  }

  #limitsFor({ clientMaxSize }: Route, serverLimits: BodyLimits): BodyLimits {
    const inherited = this.lineage.reduce((limits, app) => withDefaults(limits, app.#options), serverLimits);
    return clientMaxSize === undefined ? inherited : { ...inherited, clientMaxSize };
  }

  #adopt(subapp: Application, createResource: () => Resource): Resource {
    if (!(subapp instanceof Application)) {
      throw new ArgumentError(`A sub-application is an Application, not ${kindOf(subapp)}`);
    }
    if (subapp.#parent !== undefined || subapp.frozen || this.lineage.includes(subapp)) {
      throw new UsageError('This application is mounted or running already: make a new one for each place');
    }
    const resource = this.router.registerResource(createResource());
    subapp.#parent = this;
    this.subapps.push(subapp);
    return resource;
  }
}

async function meetExpectation(request: Request, route: Route, binding: RouteBinding): Promise<StreamResponse> {
  if (route.expectHandler !== undefined) {
    const refusal = await route.expectHandler(request);
    if (refusal) return refusal;
    request.context.exchange.sendContinue();
  } else if (request.head.expect !== '100-continue') {
    throw new HTTPExpectationFailed({ text: '417: The only expectation met here is 100-continue' });
  }
  return binding.run(request);
}
