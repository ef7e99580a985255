import type { Duplex } from 'node:stream';
import type { Payload } from '../../body/payload.ts';
import type { CIMultiDict } from '../../collections/multidict.ts';
import { Roster } from '../../collections/roster.ts';
import { ArgumentError } from '../../errors/errors.ts';
import type { ServerSentEvent } from '../../http/event-stream.ts';
import { OutgoingHeaders } from '../../http/fields.ts';
import { toWebUrl } from '../../http/url.ts';
import { checkOptions } from '../../runtime/options.ts';
import { Call, type Step } from '../call/call.ts';
import { type CallSettings, DEFAULT_SETTINGS, overrideSettings } from '../call/defaults.ts';
import { perform } from '../call/perform.ts';
import { REQUEST_OPTIONS, type RequestOptions } from '../call/request-options.ts';
import type { ClientTimeout } from '../call/timeout.ts';
import { type AnyTraceConfig, TraceConfig, Tracer } from '../call/tracing.ts';
import { BaseConnector, closedError } from '../connector/connector.ts';
import { TCPConnector } from '../connector/tcp-connector.ts';
import { AbstractCookieJar } from '../cookies/abstract-jar.ts';
import { CookieJar } from '../cookies/jar.ts';
import { closeData, closePayload, payloadFrom } from '../message/request-body.ts';
import type { ClientResponse } from '../message/response.ts';
import { type EventSourceOptions, eventSource } from '../realtime/event-source.ts';
import { type Switch, type UpgradedStream, type UpgradeOptions, upgrade } from '../realtime/upgrade.ts';
import type { ClientWebSocketResponse } from '../realtime/websocket.ts';
import { connectWebSocket, type WSConnectOptions } from '../realtime/websocket.ts';
import { Environment } from './environment.ts';
import { type FetchDefaults, fetchThrough } from './fetch/fetch.ts';
import type { Netrc } from './netrc.ts';
import { RequestBuilder } from './request-builder.ts';
import { RouteChooser } from './route-chooser.ts';
import { type ClientSessionOptions, SESSION_OPTIONS } from './session-options.ts';

/** Makes requests that share connections, cookies and defaults. Make one and keep it. */
export class ClientSession implements AsyncDisposable {
  readonly connector: BaseConnector;
  readonly cookieJar: AbstractCookieJar;
  /** What closing the session must end. @internal */
  readonly underWay = new Roster<Step>();
  readonly #headers: OutgoingHeaders;
  readonly #ownsConnector: boolean;
  readonly #environment: Environment | undefined;
  readonly #settings: CallSettings;
  readonly #builder: RequestBuilder;
  readonly #routes: RouteChooser;
  readonly #traceConfigs: readonly AnyTraceConfig[];
  readonly #jsonSerialize: ClientSessionOptions['jsonSerialize'];
  readonly #fetchDefaults: FetchDefaults;
  #closing: Promise<void> | undefined;

  constructor(options: ClientSessionOptions = {}) {
    checkOptions('ClientSession', options, SESSION_OPTIONS);
    const { connector = new TCPConnector(), cookieJar = new CookieJar(), traceConfigs = [] } = options;
    if (!(connector instanceof BaseConnector)) throw wrongOption('connector', 'a connector, such as a TCPConnector');
    if (!(cookieJar instanceof AbstractCookieJar)) throw wrongOption('cookieJar', 'a jar, such as a CookieJar');
    if (!traceConfigs.every((each) => each instanceof TraceConfig)) throw wrongOption('traceConfigs', 'TraceConfigs');
    const { maxContentCodings = DEFAULT_SETTINGS.maxContentCodings } = options;
    this.connector = connector;
    this.cookieJar = cookieJar;
    this.#headers = new OutgoingHeaders(options.headers);
    this.#ownsConnector = options.connectorOwner !== false || options.connector === undefined;
    this.#environment = options.trustEnv ? new Environment() : undefined;
    this.#settings = overrideSettings({ ...DEFAULT_SETTINGS, maxContentCodings }, options);
    this.#builder = new RequestBuilder(options, this.#headers, this.netrc);
    this.#routes = RouteChooser.forSession(options, this.#environment, connector.usesProxies);
    this.#traceConfigs = [...traceConfigs];
    this.#jsonSerialize = options.jsonSerialize;
    this.#fetchDefaults = { maxRedirects: options.maxRedirects, middlewares: this.#settings.middlewares };
    if (options.cookies !== undefined) cookieJar.updateCookies(options.cookies, this.baseUrl?.origin);
  }

  /** Sent with every request. Changes apply to later ones. */
  get headers(): CIMultiDict {
    return this.#headers;
  }

  get baseUrl(): URL | undefined {
    return this.#builder.baseUrl && toWebUrl(this.#builder.baseUrl);
  }

  get timeout(): ClientTimeout {
    return this.#settings.timeout;
  }

  get closed(): boolean {
    return this.#closing !== undefined || this.connector.closed;
  }

  /** Resolves when the response's head has arrived. */
  request(method: string, url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.#start(method, url, options, undefined);
  }

  get(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('GET', url, options);
  }

  post(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('POST', url, options);
  }

  put(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('PUT', url, options);
  }

  patch(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('PATCH', url, options);
  }

  delete(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('DELETE', url, options);
  }

  /** Follows redirects only with `allowRedirects: true`. */
  head(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('HEAD', url, { ...options, allowRedirects: options?.allowRedirects ?? false });
  }

  options(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.request('OPTIONS', url, options);
  }

  /** Opens a WebSocket, with this session's cookies, credentials, proxy and middlewares. */
  wsConnect(url: string | URL, options?: WSConnectOptions): Promise<ClientWebSocketResponse> {
    return connectWebSocket(this, url, options);
  }

  /** Server-sent events that go on when a connection ends: it reconnects, with Last-Event-ID, as a browser does. */
  events(url: string | URL, options?: EventSourceOptions): AsyncIterableIterator<ServerSentEvent> {
    return eventSource(this, url, options);
  }

  /** Asks for another protocol, or with `connect` for a tunnel, and hands over the connection. */
  upgrade(url: string | URL, options: UpgradeOptions & { raiseForStatus?: true }): Promise<UpgradedStream>;
  upgrade(url: string | URL, options: UpgradeOptions): Promise<UpgradedStream | ClientResponse>;
  upgrade(url: string | URL, options: UpgradeOptions = {}): Promise<UpgradedStream | ClientResponse> {
    return upgrade(this, url, options);
  }

  /** The standard `fetch`, through this session, for libraries that take one. It needs no binding. */
  readonly fetch: typeof fetch = (input, init) => fetchThrough(this, this.#fetchDefaults, input, init);

  /** Fails the requests that are under way, and closes the connector if the session owns it. */
  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /**
   * A request on HTTP/1.1 that may be answered with 101; the response's `takeConnection()` then gives the socket. The
   * caller sets the Connection and Upgrade headers. @internal
   */
  requestUpgrade(url: string | URL, options: RequestOptions = {}, change: Switch = {}): Promise<ClientResponse> {
    return this.#start(change.method ?? 'GET', url, options, change);
  }

  /** @internal */
  closeWithSession(socket: Duplex): void {
    const step = { cancel: () => socket.destroy() };
    this.underWay.add(step);
    socket.once('close', () => this.underWay.delete(step));
  }

  /** @internal */
  get netrc(): Netrc | undefined {
    return this.#environment?.netrc;
  }

  async #close(): Promise<void> {
    // The newest first, so that no queued request is handed the place of one that ends.
    for (const step of [...this.underWay].reverse()) step.cancel(closedError('session'));
    if (this.#ownsConnector) await this.connector.close();
  }

  #start(
    method: string,
    url: string | URL,
    options: RequestOptions | undefined,
    change: Switch | undefined,
  ): Promise<ClientResponse> {
    let payload: Payload | undefined;
    try {
      let settings = this.#settings;
      let routes = this.#routes;
      if (options !== undefined) {
        checkOptions('a request', options, REQUEST_OPTIONS);
        payload = payloadFrom(options, this.#jsonSerialize);
        if (options.signal !== undefined && typeof options.signal.aborted !== 'boolean') {
          throw new ArgumentError('The option signal must be an AbortSignal');
        }
        settings = overrideSettings(settings, options);
        routes = routes.overriddenBy(options, change !== undefined);
      }
      if (this.#closing !== undefined) throw closedError('session');
      let plan = this.#builder.build(method, url, options, settings, payload);
      if (change?.tunnelTo !== undefined) plan = { ...plan, method: 'CONNECT', tunnelTo: change.tunnelTo };
      const call = new Call(this, plan, settings, routes, options);
      if (this.#traceConfigs.length > 0) {
        call.tracer = new Tracer(this, this.#traceConfigs, options?.traceRequestCtx, (error) =>
          call.failInCallback(error),
        );
      }
      return perform(call);
    } catch (error) {
      if (payload !== undefined) closePayload(payload);
      else closeData(options?.data);
      return Promise.reject(error);
    }
  }
}

function wrongOption(name: string, wanted: string): ArgumentError {
  return new ArgumentError(`The option ${name} of ClientSession takes ${wanted}`);
}
