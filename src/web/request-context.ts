import type { AsyncContext } from '../runtime/async-context.ts';
import type { Scope } from '../runtime/cancellation.ts';
import type { WorkTracker } from '../runtime/work.ts';
import type { Exchange } from '../server/exchange.ts';
import type { Application } from './application.ts';
import type { BodyLimits } from './body/limits.ts';
import type { RequestBody } from './body/request-body.ts';
import type { AnyParams, PrepareHook } from './handler.ts';
import type { Request } from './request.ts';
import type { RouteMatch } from './routing/resolve.ts';
import type { Route, RouteBinding } from './routing/route.ts';
import type { Server } from './server.ts';
import type { StreamResponse } from './stream-response.ts';

const NO_PARAMS: AnyParams = Object.freeze({});

/** Whatever is made under a handler keeps its scope alive, so the scope must not lead back to the request. @internal */
export class RequestScope implements Scope {
  readonly work: WorkTracker;
  readonly #exchange: Exchange;

  constructor(exchange: Exchange, work: WorkTracker) {
    this.#exchange = exchange;
    this.work = work;
  }

  get signal(): AbortSignal {
    return this.#exchange.signal;
  }
}

/** What changes while a request is handled. A `Request` and its clones share one. @internal */
export class RequestContext {
  readonly exchange: Exchange;
  readonly server: Server;
  bodyLimits: BodyLimits;
  body: RequestBody | undefined;
  route: Route | undefined;
  params = NO_PARAMS;
  /** If no route matched, the methods that would have. */
  allowedMethods: readonly string[] | undefined;
  /** The application whose middleware or handler is running. */
  app: Application | undefined;
  /** Where the last middleware or handler to be reached was called. */
  innermost: AsyncContext | undefined;
  /** The response that has been prepared. */
  response: StreamResponse | undefined;
  prepareHooks: readonly PrepareHook[] | undefined;
  /** The request as trusted proxies tell it, for the access log and the prepare hooks. */
  forwarded: Request | undefined;
  /** `performance.now()` at the start; 0 when the access log is off. */
  startedAt = 0;
  #cleanups: (() => unknown)[] | undefined;
  #isDone = false;

  constructor(exchange: Exchange, server: Server) {
    this.exchange = exchange;
    this.server = server;
    this.bodyLimits = server.bodyLimits;
  }

  get signal(): AbortSignal {
    return this.exchange.signal;
  }

  get work(): WorkTracker {
    return this.server.work;
  }

  enterRoute({ route, params, allowedMethods }: RouteMatch, { app, bodyLimits, prepareHooks }: RouteBinding): void {
    this.route = route;
    this.params = params;
    this.allowedMethods = allowedMethods;
    this.app = app;
    this.bodyLimits = bodyLimits;
    this.prepareHooks = prepareHooks;
  }

  /** Runs `hook` just before a head is sent for this request, be it a stream's or an error's. */
  onPrepare(hook: PrepareHook): void {
    this.prepareHooks = this.prepareHooks === undefined ? [hook] : [hook, ...this.prepareHooks];
  }

  /** Runs `cleanup` when the handler has ended and its response is out or has failed. A shutdown waits for it. */
  onDone(cleanup: () => unknown): void {
    this.#cleanups ??= [];
    this.#cleanups.push(cleanup);
    if (!this.#isDone) return;
    this.work.begin();
    void this.#cleanUp(this.#cleanups);
  }

  /** The request's handling is over. */
  finish(): void {
    this.#isDone = true;
    if (this.#cleanups === undefined) this.work.end();
    else void this.#cleanUp(this.#cleanups);
  }

  async #cleanUp(cleanups: (() => unknown)[]): Promise<void> {
    for (let cleanup = cleanups.pop(); cleanup !== undefined; cleanup = cleanups.pop()) {
      try {
        await cleanup();
      } catch (error) {
        this.server.log.error({ err: error }, 'Error after the end of a request');
      }
    }
    this.work.end();
  }
}
