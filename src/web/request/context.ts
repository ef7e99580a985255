// A request's inner state, which its clones share. Anyone may read a part, but only the one named beside it writes.

import { performance } from 'node:perf_hooks';
import type { AsyncContext } from '../../runtime/async-context.ts';
import type { LogChannel } from '../../runtime/logging.ts';
import type { WorkTracker } from '../../runtime/work.ts';
import type { Exchange } from '../../server/exchange.ts';
import type { ConnectionLimits } from '../../server/limits.ts';
import type { StreamResponse } from '../response/stream-response.ts';
import type { BodyLimits } from './body/limits.ts';
import type { RequestBody } from './body/request-body.ts';
import type { AnyParams, Handler, PrepareHook } from './handler.ts';
import type { Request } from './request.ts';

/** What a request needs of its server. @internal */
export interface RequestHost {
  readonly handler: Handler;
  readonly limits: ConnectionLimits;
  readonly bodyLimits: BodyLimits;
  readonly debug: boolean;
  readonly log: LogChannel;
  readonly accessLogger?: { log(request: Request, response: StreamResponse, durationMs: number): unknown };
  readonly work: WorkTracker;
  onGoingAway(farewell: () => void): () => void;
}

/** @internal */
export interface RouteMatch {
  readonly route: Request['route'];
  readonly params: AnyParams;
  /** On a miss, the methods that would have matched. */
  readonly allowedMethods: readonly string[] | undefined;
}

/** What a request on a route needs from its application, worked out at start-up. @internal */
export interface RouteBinding {
  readonly app: Request['app'];
  readonly bodyLimits: BodyLimits;
  readonly prepareHooks: readonly PrepareHook[] | undefined;
  /** The handler inside its middlewares. */
  readonly run: Handler;
}

/** @internal */
export class RequestContext {
  readonly exchange: Exchange;
  readonly server: RequestHost;
  /** `performance.now()` at the start; 0 when the access log is off. */
  readonly startedAt: number;
  /** By `enterRoute`. */
  match: RouteMatch | undefined;
  /** By the pipeline, while a middleware of another application than the route's is running. */
  runningApp: Request['app'] | undefined;
  /** By the pipeline: where the last middleware or handler to be reached was called. */
  innermost: AsyncContext | undefined;
  /** By `Request`, on first use. */
  body: RequestBody | undefined;
  /** By dispatch: the response that the outermost middleware gave, or the one for its error. */
  outcome: StreamResponse | undefined;
  /** By `forwardedMiddleware`: the request as trusted proxies tell it, for the access log and the prepare hooks. */
  forwarded: Request | undefined;
  #response: StreamResponse | undefined;
  #binding: RouteBinding | undefined;
  #prepareHooks: readonly PrepareHook[] | undefined;
  #cleanups: (() => unknown)[] | undefined;
  #isDone = false;

  constructor(exchange: Exchange, server: RequestHost) {
    this.exchange = exchange;
    this.server = server;
    this.startedAt = exchange.countsBytes ? performance.now() : 0;
  }

  /** The application whose middleware or handler is running. */
  get app(): Request['app'] | undefined {
    return this.runningApp ?? this.#binding?.app;
  }

  /** By `StreamResponse.bind`: the response that has been prepared. */
  get response(): StreamResponse | undefined {
    return this.#response;
  }

  /** A handler that has been interrupted must not get its answer in ahead of the one that replaces it. */
  set response(response: StreamResponse) {
    if (this.exchange.interruption !== undefined && response !== this.outcome) throw this.exchange.interruption;
    this.#response = response;
  }

  get bodyLimits(): BodyLimits {
    return (this.#binding ?? this.server).bodyLimits;
  }

  get prepareHooks(): readonly PrepareHook[] | undefined {
    return this.#prepareHooks;
  }

  enterRoute(match: RouteMatch, binding: RouteBinding): void {
    this.match = match;
    this.#binding = binding;
    this.#prepareHooks = binding.prepareHooks;
  }

  dropPrepareHooks(): void {
    this.#prepareHooks = undefined;
  }

  /** Runs `hook` just before a head is sent for this request, be it a stream's or an error's. */
  onPrepare(hook: PrepareHook): void {
    this.#prepareHooks = this.#prepareHooks === undefined ? [hook] : [hook, ...this.#prepareHooks];
  }

  /** Runs `cleanup` when the handler has ended and its response is out or has failed. A shutdown waits for it. */
  onDone(cleanup: () => unknown): void {
    this.#cleanups ??= [];
    this.#cleanups.push(cleanup);
    if (!this.#isDone) return;
    this.server.work.begin();
    void this.#cleanUp(this.#cleanups);
  }

  /** The request's handling is over. */
  finish(): void {
    this.#isDone = true;
    if (this.#cleanups === undefined) this.server.work.end();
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
    this.server.work.end();
  }
}
