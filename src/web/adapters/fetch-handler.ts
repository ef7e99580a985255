import { ArgumentError, kindOf } from '../../errors/errors.ts';
import { checkOptions } from '../../runtime/options.ts';
import { serveFetchRequest } from '../../server/adapters/fetch-exchange.ts';
import type { Application } from '../app/application.ts';
import {
  ADAPTER_KINDS,
  type AdapterLifecycle,
  type AdapterOptions,
  EmbeddedApp,
  UNAVAILABLE_TEXT,
} from './embedded-app.ts';

/** `Extra` is whatever the host passes after the request. */
export interface FetchHandlerOptions<Extra extends unknown[] = unknown[]>
  extends Omit<AdapterOptions, 'lingeringTimeMs'> {
  /** Gives `request.remote`, which each host tells in a way of its own. Without this it is absent. */
  remote?: (request: Request, ...extra: Extra) => string | undefined;
}

export interface FetchHandler<Extra extends unknown[] = unknown[]> extends AdapterLifecycle {
  (request: Request, ...extra: Extra): Promise<Response>;
}

/** Runs `app` as a function from the global `Request` to the global `Response`. */
export function toFetchHandler<Extra extends unknown[] = unknown[]>(
  app: Application,
  options: FetchHandlerOptions<Extra> = {},
): FetchHandler<Extra> {
  const { lingeringTimeMs, ...kinds } = ADAPTER_KINDS;
  checkOptions('toFetchHandler', options, { ...kinds, remote: 'function' });
  const { remote, ...runnerOptions } = options;
  const embedded = new EmbeddedApp(app, runnerOptions);

  async function handler(request: Request, ...extra: Extra): Promise<Response> {
    // Not `instanceof`: hosts bring Request classes of their own.
    if (typeof request?.url !== 'string' || typeof request.headers?.get !== 'function') {
      throw new ArgumentError(`A fetch handler takes a global Request, not ${kindOf(request)}`);
    }
    const address = remote?.(request, ...extra);
    const server = embedded.server ?? (await embedded.waitForServer());
    if (server === undefined) return new Response(UNAVAILABLE_TEXT, { status: 503 });
    return serveFetchRequest(request, address, server);
  }

  return Object.assign(handler, embedded.lifecycle);
}
