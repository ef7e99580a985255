import type { Duplex } from 'node:stream';
import {
  BaseConnector,
  CONNECTOR_OPTIONS,
  type ConnectorOptions,
  type Opening,
} from '../client/connector/connector.ts';
import { abortable } from '../runtime/cancellation.ts';
import { checkOptions } from '../runtime/options.ts';
import type { Application } from '../web/application.ts';
import { APP_RUNNER_KINDS, AppRunner, type AppRunnerOptions } from '../web/running/runner.ts';
import { MemorySocket } from './memory-socket.ts';

/** A connector's options and a runner's. `shutdownTimeoutMs` defaults to a second. */
export interface AppConnectorOptions extends ConnectorOptions, AppRunnerOptions {}

/**
 * Sends a session's requests to an application in memory, whatever host their URLs name. The application starts
 * with the first request, and shuts down when the connector closes.
 */
export class AppConnector extends BaseConnector {
  readonly runner: AppRunner;

  constructor(app: Application, options: AppConnectorOptions = {}) {
    checkOptions('AppConnector', options, { ...CONNECTOR_OPTIONS, ...APP_RUNNER_KINDS });
    super(options);
    const forRunner = Object.entries(options).filter(([name]) => name in APP_RUNNER_KINDS);
    this.runner = new AppRunner(app, {
      ...Object.fromEntries(forRunner),
      shutdownTimeoutMs: options.shutdownTimeoutMs ?? 1000,
    });
  }

  override async close(): Promise<void> {
    await super.close();
    await this.runner.cleanup();
  }

  /** @internal */
  async openSocket({ origin, signal }: Opening): Promise<Duplex> {
    await abortable(this.runner.setup(), signal);
    const [near, far] = MemorySocket.pair();
    // The mark by which a server knows a TLS socket, so that `https:` URLs arrive as secure requests.
    this.runner.server.acceptConnection(origin.secure ? Object.assign(far, { encrypted: true }) : far);
    return near;
  }
}
