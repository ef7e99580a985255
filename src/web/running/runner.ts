import type { AddressInfo } from 'node:net';
import { ArgumentError, kindOf, UsageError } from '../../errors/errors.ts';
import { checkOptions, type OptionKinds } from '../../runtime/options.ts';
import type { Scheduler } from '../../runtime/scheduler.ts';
import { Application } from '../app/application.ts';
import { CleanupError } from '../app/hooks.ts';
import { Lifecycle } from '../app/lifecycle.ts';
import { SERVER_KINDS, Server, type ServerOptions } from '../serving/server.ts';
import { Shutdown } from './shutdown.ts';
import type { BaseSite } from './sites.ts';

export interface ServerRunnerOptions {
  /** How long a shutdown waits for work under way before it aborts it. Default 60 s. */
  shutdownTimeoutMs?: number;
}

export interface AppRunnerOptions extends ServerRunnerOptions, ServerOptions {}

/** @internal */
export const APP_RUNNER_KINDS: OptionKinds<AppRunnerOptions> = { ...SERVER_KINDS, shutdownTimeoutMs: 'amount' };

/** Sets a server up, holds its sites, and shuts it all down. It runs once. */
export abstract class BaseRunner {
  readonly server: Server;
  /** @internal */
  readonly activeSites = new Set<BaseSite>();
  readonly #app: Application | undefined;
  readonly #shutdown: Shutdown;
  #lifecycle: Lifecycle | undefined;
  #starting: Promise<void> | undefined;
  #stopping: Promise<void> | undefined;
  #isSetUp = false;

  /** @internal */
  constructor(server: Server, app: Application | undefined, { shutdownTimeoutMs = 60_000 }: ServerRunnerOptions) {
    this.server = server;
    this.#app = app;
    this.#shutdown = new Shutdown(server, shutdownTimeoutMs);
  }

  /** The sites that are listening. */
  get sites(): BaseSite[] {
    return [...this.activeSites];
  }

  /** Where the sites listen: an address and port for TCP, a path for a Unix socket. */
  get addresses(): (AddressInfo | string)[] {
    return this.sites.flatMap((site) => site.address ?? []);
  }

  /** Runs the application's start-up, and freezes it. If that fails, what did start is unwound. */
  async setup(): Promise<void> {
    if (this.#stopping !== undefined) throw new UsageError('This runner has been cleaned up: make a new one');
    this.#starting ??= this.#start();
    return this.#starting;
  }

  /** Shuts down gracefully. Rejects with a `CleanupError` if hooks threw, after running them all. */
  cleanup(): Promise<void> {
    this.#stopping ??= this.#stop();
    return this.#stopping;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.cleanup();
  }

  /** Makes a shutdown, now or later, abort what is under way without waiting. @internal */
  skipWait(): void {
    this.#shutdown.skipWait();
  }

  /** @internal */
  checkRunning(): void {
    if (this.#stopping !== undefined) throw new UsageError('This runner has been cleaned up: make a new one');
    if (!this.#isSetUp) throw new UsageError('Call `await runner.setup()` before starting a site');
  }

  async #start(): Promise<void> {
    if (this.#app !== undefined) {
      const lifecycle = new Lifecycle(this.#app);
      this.#app.runnerCount++;
      for (const app of this.#app.descendants) app.reopenScheduler();
      try {
        await lifecycle.start();
        this.#app.freeze(this.server.bodyLimits);
      } catch (error) {
        await this.#shutdown.abortWork(this.#leaveApp());
        await lifecycle.cleanUp();
        for (const err of lifecycle.errors) this.server.log.error({ err }, 'Error while unwinding a failed start');
        throw error;
      }
      this.#lifecycle = lifecycle;
    }
    this.#isSetUp = true;
  }

  async #stop(): Promise<void> {
    if (!this.#isSetUp) await this.#starting?.catch(() => {});
    if (!this.#isSetUp) return;
    const lifecycle = this.#lifecycle;
    const sites = this.sites;
    for (const site of sites) void site.stop();
    await this.#shutdown.run(async () => lifecycle?.announceShutdown(), this.#leaveApp());
    for (const site of sites) site.dropUnfinishedHandshakes();
    await lifecycle?.cleanUp();
    if (lifecycle?.errors.length) throw new CleanupError(lifecycle.errors);
  }

  /** Returns the schedulers that are this runner's to close: none while another still runs the application. */
  #leaveApp(): Scheduler[] {
    if (this.#app === undefined || --this.#app.runnerCount > 0) return [];
    return [...new Set(this.#app.descendants.map((app) => app.scheduler))];
  }
}

/** Runs an `Application`, for when `runApp` does too much: several sites, or a process that has other work. */
export class AppRunner extends BaseRunner {
  readonly app: Application;

  constructor(app: Application, options: AppRunnerOptions = {}) {
    if (!(app instanceof Application)) throw new ArgumentError(`Expected an Application, not ${kindOf(app)}`);
    if (app.lineage.length > 1) throw new UsageError('This is a sub-application: run the one that it is mounted in');
    checkOptions('AppRunner', options, APP_RUNNER_KINDS);
    const { shutdownTimeoutMs, ...serverOptions } = options;
    super(new Server((request) => app.handle(request), serverOptions), app, { shutdownTimeoutMs });
    this.app = app;
  }
}

/** Runs a low-level `Server`. */
export class ServerRunner extends BaseRunner {
  constructor(server: Server, options: ServerRunnerOptions = {}) {
    if (!(server instanceof Server)) throw new ArgumentError(`Expected a Server, not ${kindOf(server)}`);
    checkOptions('ServerRunner', options, { shutdownTimeoutMs: 'amount' });
    super(server, undefined, options);
  }
}
