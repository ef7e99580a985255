import type { Duplex } from 'node:stream';
import {
  BaseConnector,
  CONNECTOR_OPTIONS,
  type ConnectorOptions,
  type Opening,
} from '../client/connector/connector.ts';
import { offersHttp2, presumesHttp2 } from '../client/connector/route.ts';
import { AsyncContext } from '../runtime/async-context.ts';
import { abortable } from '../runtime/cancellation.ts';
import { MemorySocket } from '../runtime/memory-socket.ts';
import { checkOptions } from '../runtime/options.ts';
import { acceptConnection } from '../server/listener.ts';
import { Application } from '../web/app/application.ts';
import type { Handler } from '../web/request/handler.ts';
import { APP_RUNNER_KINDS, AppRunner, type AppRunnerOptions } from '../web/running/runner.ts';

/** A connector's options and a runner's. `shutdownTimeoutMs` defaults to a second. */
export interface AppConnectorOptions extends ConnectorOptions, AppRunnerOptions {}

/**
 * Sends a session's requests to an application or a bare handler in memory, whatever host their URLs name. The application starts
 * with the first request, and shuts down when the connector closes.
 */
export class AppConnector extends BaseConnector {
  readonly runner: AppRunner;
  /** Over a wire, a server does not see the stores of its callers. */
  readonly #context = new AsyncContext();

  constructor(target: Application | Handler, options: AppConnectorOptions = {}) {
    checkOptions('AppConnector', options, { ...CONNECTOR_OPTIONS, ...APP_RUNNER_KINDS });
    super(options);
    const forRunner = Object.entries(options).filter(([name]) => name in APP_RUNNER_KINDS);
    this.runner = new AppRunner(typeof target === 'function' ? applicationOf(target) : target, {
      ...Object.fromEntries(forRunner),
      shutdownTimeoutMs: options.shutdownTimeoutMs ?? 1000,
    });
  }

  override async close(): Promise<void> {
    await super.close();
    await this.runner.cleanup();
  }

  /** @internal */
  openSocket(opening: Opening): Promise<Duplex> {
    return this.#context.run(() => this.#connect(opening));
  }

  async #connect({ origin, route, signal }: Opening): Promise<Duplex> {
    await abortable(this.runner.setup(), signal);
    const [near, far] = MemorySocket.pair();
    const { server } = this.runner;
    // The marks that TLS leaves on a socket, so that `https:` URLs arrive as secure requests and can use HTTP/2.
    if (origin.secure) Object.assign(far, { encrypted: true });
    if (origin.secure && offersHttp2(route) && server.http2 !== undefined) {
      for (const end of [near, far]) Object.assign(end, { alpnProtocol: 'h2' });
      acceptConnection(far, server, server.http2);
    } else acceptConnection(far, server, presumesHttp2(origin, route) ? server.http2 : undefined);
    return near;
  }
}

/** As a middleware, so that it gets every request, also those that no route could match. */
function applicationOf(handler: Handler): Application {
  return new Application({ middlewares: [async (request) => handler(request)] });
}
