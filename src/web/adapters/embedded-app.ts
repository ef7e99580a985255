// An application inside someone else's server, which knows nothing of start-up and cleanup. So start-up runs when it
// is asked for or with the first request, and the shutdown when the adapter is closed.
import { UsageError } from '../../errors/errors.ts';
import { inThisContext } from '../../runtime/async-context.ts';
import { runInScope } from '../../runtime/cancellation.ts';
import type { OptionKinds } from '../../runtime/options.ts';
import type { Application } from '../app/application.ts';
import { APP_RUNNER_KINDS, AppRunner, type AppRunnerOptions } from '../running/runner.ts';
import type { Server } from '../serving/server.ts';

/** A runner's options, without those about connections, which are the host's. `maxConnections` is refused too. */
export type AdapterOptions = Omit<AppRunnerOptions, 'http2' | 'headTimeoutMs' | 'keepaliveTimeoutMs'>;

const { http2, headTimeoutMs, keepaliveTimeoutMs, maxConnections, ...kinds } = APP_RUNNER_KINDS;

/** @internal */
export const ADAPTER_KINDS = kinds as OptionKinds<AdapterOptions>;

/** What both adapters have beside being callable. */
export interface AdapterLifecycle extends AsyncDisposable {
  /** Runs the application's start-up now, and rejects if it fails. Otherwise the first request runs it. */
  start(): Promise<void>;
  /** Shuts down gracefully and runs the application's cleanup. Later requests get 503. */
  close(): Promise<void>;
}

/** @internal */
export const UNAVAILABLE_TEXT = '503: Service Unavailable';

/** @internal */
export class EmbeddedApp {
  /** Present from the end of start-up to the start of the shutdown. */
  server: Server | undefined;
  readonly #options: AdapterOptions;
  /** What start-up begins must neither end with the request that happened to come first, nor see its stores. */
  readonly #setUp = inThisContext(() => runInScope(undefined, () => this.#runner.setup()));
  #runner: AppRunner;
  #starting: Promise<void> | undefined;
  #isClosed = false;

  constructor(app: Application, options: AdapterOptions) {
    this.#options = { ...options };
    this.#runner = new AppRunner(app, options);
  }

  get lifecycle(): AdapterLifecycle {
    return { start: () => this.#start(), close: () => this.#close(), [Symbol.asyncDispose]: () => this.#close() };
  }

  /** For a request that finds no `server`. Gives none if start-up fails or the adapter is closed. */
  async waitForServer(): Promise<Server | undefined> {
    if (this.#isClosed) return undefined;
    const isFirst = this.#starting === undefined;
    try {
      await this.#start();
    } catch (err) {
      if (isFirst) this.#runner.server.log.error({ err }, 'The application failed to start');
    }
    return this.server;
  }

  #start(): Promise<void> {
    if (this.#isClosed) return Promise.reject(new UsageError('This adapter has been closed: make a new one'));
    this.#starting ??= this.#setUp().then(
      () => {
        if (!this.#isClosed) this.server = this.#runner.server;
      },
      (error) => {
        // Nothing restarts a host that is up, so the next request tries again.
        this.#runner = new AppRunner(this.#runner.app, this.#options);
        this.#starting = undefined;
        throw error;
      },
    );
    return this.#starting;
  }

  #close(): Promise<void> {
    this.#isClosed = true;
    this.server = undefined;
    return this.#runner.cleanup();
  }
}
