import type { Buffer } from 'node:buffer';
import type { CIMultiDict, CIMultiDictProxy } from '../../collections/multidict.ts';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { AsyncContext } from '../../runtime/async-context.ts';
import { checkOptions } from '../../runtime/options.ts';
import type { ClientResponse } from '../message/response.ts';
import type { ClientSession } from '../session/session.ts';

interface RequestParams<Headers = CIMultiDictProxy> {
  readonly method: string;
  readonly url: URL;
  readonly headers: Headers;
}

type ChunkParams = { readonly method: string; readonly url: URL; readonly chunk: Buffer };
type HostParams = { readonly host: string };
type NoParams = Readonly<Record<string, never>>;

/** Each signal of a `TraceConfig`, and what its hooks are told. */
export interface TraceParams {
  /** Once for each call. Changes to `headers` are sent. */
  onRequestStart: RequestParams<CIMultiDict>;
  onRequestHeadersSent: RequestParams;
  onRequestChunkSent: ChunkParams;
  /** From `read()`, `text()` and `json()`, with the whole body. */
  onResponseChunkReceived: ChunkParams;
  onRequestRedirect: RequestParams & { readonly response: ClientResponse };
  /** The final response's head has arrived. */
  onRequestEnd: RequestParams & { readonly response: ClientResponse };
  onRequestException: RequestParams & { readonly exception: unknown };
  onConnectionQueuedStart: NoParams;
  onConnectionQueuedEnd: NoParams;
  onConnectionCreateStart: NoParams;
  onConnectionCreateEnd: NoParams;
  onConnectionReuseconn: NoParams;
  onDnsResolvehostStart: HostParams;
  onDnsResolvehostEnd: HostParams;
  onDnsCacheHit: HostParams;
  onDnsCacheMiss: HostParams;
}

/** The default context: one for each call, to keep anything in. */
export interface TraceContext {
  /** The request's option of that name. */
  readonly traceRequestCtx: unknown;
  [name: string]: unknown;
}

export type TraceHook<Context, Params> = (session: ClientSession, context: Context, params: Params) => unknown;

export class TraceSignal<Context, Params> {
  /** @internal */
  readonly hooks: TraceHook<Context, Params>[] = [];

  add(hook: TraceHook<Context, Params>): this {
    if (typeof hook !== 'function') throw new ArgumentError(`A trace hook must be a function, not ${kindOf(hook)}`);
    this.hooks.push(hook);
    return this;
  }
}

/** Hooks into the stages of a session's requests. They run one after the other, and one that throws fails the request. */
export class TraceConfig<Context = TraceContext> {
  readonly onRequestStart = new TraceSignal<Context, TraceParams['onRequestStart']>();
  readonly onRequestHeadersSent = new TraceSignal<Context, TraceParams['onRequestHeadersSent']>();
  readonly onRequestChunkSent = new TraceSignal<Context, TraceParams['onRequestChunkSent']>();
  readonly onResponseChunkReceived = new TraceSignal<Context, TraceParams['onResponseChunkReceived']>();
  readonly onRequestRedirect = new TraceSignal<Context, TraceParams['onRequestRedirect']>();
  readonly onRequestEnd = new TraceSignal<Context, TraceParams['onRequestEnd']>();
  readonly onRequestException = new TraceSignal<Context, TraceParams['onRequestException']>();
  readonly onConnectionQueuedStart = new TraceSignal<Context, NoParams>();
  readonly onConnectionQueuedEnd = new TraceSignal<Context, NoParams>();
  readonly onConnectionCreateStart = new TraceSignal<Context, NoParams>();
  readonly onConnectionCreateEnd = new TraceSignal<Context, NoParams>();
  readonly onConnectionReuseconn = new TraceSignal<Context, NoParams>();
  readonly onDnsResolvehostStart = new TraceSignal<Context, HostParams>();
  readonly onDnsResolvehostEnd = new TraceSignal<Context, HostParams>();
  readonly onDnsCacheHit = new TraceSignal<Context, HostParams>();
  readonly onDnsCacheMiss = new TraceSignal<Context, HostParams>();
  readonly #makeContext: (traceRequestCtx: unknown) => Context;

  constructor(
    options: {
      /** Makes the context that the hooks of one call share. Default: `{ traceRequestCtx }`. */
      traceConfigCtxFactory?: (traceRequestCtx: unknown) => Context;
    } = {},
  ) {
    checkOptions('TraceConfig', options, { traceConfigCtxFactory: 'function' });
    this.#makeContext = options.traceConfigCtxFactory ?? ((traceRequestCtx) => ({ traceRequestCtx }) as Context);
  }

  /** Makes the context for one call. */
  traceConfigCtx(traceRequestCtx?: unknown): Context {
    return this.#makeContext(traceRequestCtx);
  }
}

/** A `TraceConfig` with any context. */
export type AnyTraceConfig = Pick<TraceConfig<unknown>, 'traceConfigCtx'>;

/** The hooks of one call. @internal */
export class Tracer {
  readonly #session: ClientSession;
  readonly #traces: { config: TraceConfig<unknown>; context: unknown }[];
  readonly #onFailure: (error: unknown) => void;
  // Many events come from a pooled socket's callbacks; their hooks still belong in the caller's async context.
  readonly #caller = new AsyncContext();
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    session: ClientSession,
    configs: readonly AnyTraceConfig[],
    ctx: unknown,
    onFailure: (error: unknown) => void,
  ) {
    this.#session = session;
    this.#traces = configs.map((config) => ({
      config: config as TraceConfig<unknown>,
      context: config.traceConfigCtx(ctx),
    }));
    this.#onFailure = onFailure;
  }

  /** Runs the hooks after those of earlier events. */
  emit<Name extends keyof TraceParams>(name: Name, params: TraceParams[Name]): Promise<void> {
    const done = this.#caller.run(() => this.#last.then(() => this.emitNow(name, params)));
    this.#last = done.catch(() => {});
    return done;
  }

  /** Does not wait for earlier hooks, which may be what is stuck or what caused this event. */
  async emitNow<Name extends keyof TraceParams>(name: Name, params: TraceParams[Name]): Promise<void> {
    for (const { config, context } of this.#traces) {
      const signal = config[name] as unknown as TraceSignal<unknown, TraceParams[Name]>;
      for (const hook of signal.hooks) await hook(this.#session, context, params);
    }
  }

  /** For an event that the request does not wait on. */
  notify<Name extends keyof TraceParams>(name: Name, params: TraceParams[Name]): void {
    this.emit(name, params).catch(this.#onFailure);
  }
}
