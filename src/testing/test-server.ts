import { UsageError } from '../errors/errors.ts';
import { Application } from '../web/app/application.ts';
import type { Handler } from '../web/request/handler.ts';
import { AppRunner, type AppRunnerOptions, type BaseRunner, ServerRunner } from '../web/running/runner.ts';
import { SITE_KINDS, TCPSite, type TCPSiteOptions } from '../web/running/sites.ts';
import { Server } from '../web/serving/server.ts';

/** A runner's options and a site's. `port` defaults to a free one, and `shutdownTimeoutMs` to a second. */
export interface TestServerOptions extends AppRunnerOptions, TCPSiteOptions {}

const SITE_OPTIONS = ['host', 'port', 'reusePort', ...Object.keys(SITE_KINDS)];

/** An application, or one bare handler, served on a loopback port. */
export class TestServer {
  readonly runner: BaseRunner;
  readonly #site: TCPSite;
  #origin = '';
  #listening: Promise<void> | undefined;

  constructor(target: Application | Handler, options: TestServerOptions = {}) {
    const pick = (forSite: boolean): TestServerOptions =>
      Object.fromEntries(Object.entries(options).filter(([name]) => SITE_OPTIONS.includes(name) === forSite));
    const { shutdownTimeoutMs = 1000, ...serverOptions } = pick(false);
    this.runner =
      target instanceof Application
        ? new AppRunner(target, { ...serverOptions, shutdownTimeoutMs })
        : new ServerRunner(new Server(target, serverOptions), { shutdownTimeoutMs });
    this.#site = new TCPSite(this.runner, { ...pick(true), port: options.port ?? 0 });
  }

  static async start(target: Application | Handler, options?: TestServerOptions): Promise<TestServer> {
    const server = new TestServer(target, options);
    await server.start();
    return server;
  }

  get host(): string {
    return new URL(this.#origin || this.#site.name).hostname;
  }

  get port(): number {
    return this.#origin === '' ? this.#site.port : Number(this.makeUrl('/').port);
  }

  /** Does nothing if the server has started already. One that has closed cannot start again. */
  async start(): Promise<void> {
    await this.runner.setup();
    this.#listening ??= this.#listen();
    await this.#listening;
  }

  async #listen(): Promise<void> {
    try {
      await this.#site.start();
    } catch (error) {
      await this.runner.cleanup();
      throw error;
    }
    this.#origin = this.#site.name;
  }

  /** The URL of `path` on this server. */
  makeUrl(path: string): URL {
    if (this.#origin === '' && this.#site.port === 0)
      throw new UsageError('This server has no port yet: call `await server.start()` first');
    return new URL(`${this.#origin || this.#site.name}${path.startsWith('/') ? '' : '/'}${path}`);
  }

  close(): Promise<void> {
    return this.runner.cleanup();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
