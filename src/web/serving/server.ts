import { performance } from 'node:perf_hooks';
import { Roster } from '../../collections/roster.ts';
import { ArgumentError, kindOf } from '../../errors/errors.ts';
import type { HttpProcessingError } from '../../http/errors.ts';
import { currentScope, runInScope, type Scope } from '../../runtime/cancellation.ts';
import { checkLogger, LogChannel, type Logger, logs } from '../../runtime/logging.ts';
import { checkOptions, type OptionKinds, withDefaults } from '../../runtime/options.ts';
import { setImmediate } from '../../runtime/timers.ts';
import { WorkTracker } from '../../runtime/work.ts';
import type { ServerConnection } from '../../server/connection.ts';
import { ConnectionCap } from '../../server/connection-cap.ts';
import type { Exchange, Peer } from '../../server/exchange.ts';
import { type Http2Limits, type Http2Options, resolveHttp2 } from '../../server/http2/options.ts';
import { CONNECTION_LIMIT_KINDS, type ConnectionLimits, resolveConnectionLimits } from '../../server/limits.ts';
import { BODY_LIMIT_KINDS, type BodyLimits, DEFAULT_BODY_LIMITS } from '../request/body/limits.ts';
import { RequestContext } from '../request/context.ts';
import type { Handler } from '../request/handler.ts';
import { Request } from '../request/request.ts';
import { type AbstractAccessLogger, AccessLogger, DEFAULT_ACCESS_LOG_FORMAT } from './access-log.ts';
import { dispatch } from './dispatch.ts';

export interface ServerOptions extends Partial<ConnectionLimits>, Partial<BodyLimits> {
  /** Serves HTTP/2 beside HTTP/1.1 on every site that does not say otherwise. Default false. */
  http2?: boolean | Http2Options;
  /**
   * Open connections on all sites together, or in each worker. A new one past it takes the place of the longest idle,
   * and is closed if none is idle. Default 0: no limit.
   */
  maxConnections?: number;
  /** Makes `request.signal` ambient under the handler. Default false. */
  handlerCancellation?: boolean;
  /** Puts the traceback in a 500's body. Never in production. Default `false`. */
  debug?: boolean;
  /** Takes this server's records in place of `aiowire.server`. */
  logger?: Logger;
  /** Takes this server's access lines in place of `aiowire.access`; `false` turns them off. */
  accessLog?: Logger | false;
  /** The layout of an access line. Default `%a %t "%r" %s %b "%{Referer}i" "%{User-Agent}i"`. */
  accessLogFormat?: string;
  /** Writes the access records your own way. By default each is a line in `accessLogFormat`. */
  accessLogClass?: new (
    logger: Logger,
    logFormat: string,
  ) => AbstractAccessLogger;
}

/** @internal */
export const SERVER_KINDS: OptionKinds<ServerOptions> = {
  ...CONNECTION_LIMIT_KINDS,
  ...BODY_LIMIT_KINDS,
  http2: 'other',
  maxConnections: 'amount',
  handlerCancellation: 'boolean',
  debug: 'boolean',
  logger: 'other',
  accessLog: 'other',
  accessLogFormat: 'string',
  accessLogClass: 'function',
};

const FULL_WARNING_GAP_MS = 60_000;

/** Whatever is made under a handler keeps its scope alive, so the scope must not lead back to the request. */
class RequestScope implements Scope {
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

/** Serves every request with one handler, without routes or middlewares. Run it with a `ServerRunner`. */
export class Server {
  /** @internal */
  readonly handler: Handler;
  /** @internal */
  readonly limits: ConnectionLimits;
  /** @internal */
  readonly cap: ConnectionCap | undefined;
  /** @internal */
  readonly bodyLimits: BodyLimits;
  /** @internal */
  readonly http2: Http2Limits | undefined;
  /** @internal */
  readonly debug: boolean;
  /** @internal */
  readonly log: LogChannel;
  /** @internal */
  readonly accessLogger: AbstractAccessLogger | undefined;
  /** Open connections, requests and shielded work. @internal */
  readonly work = new WorkTracker();
  readonly #handlerCancellation: boolean;
  readonly #connections = new Roster<ServerConnection>();
  readonly #farewells = new Set<() => void>();
  #stage: 'serving' | 'draining' | 'going away' = 'serving';
  #nextFullWarningAt = 0;

  constructor(handler: Handler, options: ServerOptions = {}) {
    if (typeof handler !== 'function') throw new ArgumentError(`A Server takes a handler, not ${kindOf(handler)}`);
    checkOptions('Server', options, SERVER_KINDS);
    const { logger, accessLog, accessLogFormat = DEFAULT_ACCESS_LOG_FORMAT, accessLogClass = AccessLogger } = options;
    if (logger !== undefined) checkLogger('logger', logger);
    if (accessLog !== undefined && accessLog !== false) checkLogger('accessLog', accessLog);
    this.handler = handler;
    this.limits = resolveConnectionLimits(options);
    const { maxConnections } = options;
    if (maxConnections) this.cap = new ConnectionCap(maxConnections, () => this.#warnFull(maxConnections));
    this.bodyLimits = withDefaults(DEFAULT_BODY_LIMITS, options);
    this.http2 = resolveHttp2(options.http2);
    this.debug = options.debug ?? false;
    this.log = logger ? new LogChannel('aiowire.server', logger) : logs.server;
    if (accessLog !== false) {
      const channel = accessLog ? new LogChannel('aiowire.access', accessLog) : logs.access;
      this.accessLogger = new accessLogClass(channel, accessLogFormat);
    }
    this.#handlerCancellation = options.handlerCancellation ?? false;
  }

  get connectionCount(): number {
    return this.#connections.size;
  }

  /** @internal */
  handleExchange(exchange: Exchange): void {
    exchange.countsBytes = this.#logsAccess();
    const request = new Request(new RequestContext(exchange, this));
    this.work.begin();
    // Without cancellation there is still a scope to leave: an adapter may be called from inside one.
    if (this.#handlerCancellation) runInScope(new RequestScope(exchange, this.work), () => dispatch(request));
    else if (currentScope() === undefined) dispatch(request);
    else runInScope(undefined, () => dispatch(request));
  }

  #warnFull(limit: number): void {
    if (performance.now() < this.#nextFullWarningAt) return;
    this.#nextFullWarningAt = performance.now() + FULL_WARNING_GAP_MS;
    this.log.warn({}, `New connections are being closed, because all ${limit} are busy (maxConnections)`);
  }

  #logsAccess(): boolean {
    try {
      return this.accessLogger?.enabled ?? false;
    } catch (err) {
      this.log.error({ err }, 'The access logger failed to say whether it is enabled');
      return false;
    }
  }

  /** @internal */
  connectionOpened(connection: ServerConnection): void {
    this.#connections.add(connection);
    this.work.begin();
    if (this.#stage !== 'serving') connection.shutdown();
  }

  /** @internal */
  connectionClosed(connection: ServerConnection): void {
    if (this.#connections.delete(connection)) this.work.end();
  }

  /** @internal */
  requestRefused(fault: HttpProcessingError, peer: Peer): void {
    const { status, code, message } = fault;
    this.log.info({ remote: peer.address, status, code }, `Refused a request from ${peer.address ?? '-'}: ${message}`);
  }

  /** @internal */
  reportInternalError(error: unknown): void {
    logs.internal.error({ err: error }, 'A connection or a listening socket failed');
  }

  /**
   * For responses that never end by themselves: `farewell`, which must not throw, is called when a shutdown wants
   * them ended, or soon if it already does. Returns the way to withdraw it.
   * @internal
   */
  onGoingAway(farewell: () => void): () => void {
    this.#farewells.add(farewell);
    if (this.#stage === 'going away') setImmediate(() => this.goAway());
    return () => this.#farewells.delete(farewell);
  }

  /** Closes idle connections, and each of the others once it is idle. @internal */
  drain(): void {
    this.#stage = 'draining';
    for (const connection of this.#connections) connection.shutdown();
  }

  /** @internal */
  goAway(): void {
    this.#stage = 'going away';
    for (const farewell of this.#farewells) {
      this.#farewells.delete(farewell);
      farewell();
    }
  }

  /** @internal */
  abort(reason: Error): void {
    for (const connection of this.#connections) connection.destroy(reason);
  }
}
