// Requests on node:diagnostics_channel. Whoever publishes asks first whether anyone listens, and builds nothing if not.
import { type Channel, channel } from 'node:diagnostics_channel';

/** From the global registry, so that an instrumentation also reaches a bundled copy of this package. */
export const AROUND: unique symbol = Symbol.for('aiowire.around');

/** A request's handling. On the client, `headers` replace those of the same name. */
export type Work<T> = (headers?: readonly string[]) => T;

export type Around<T> = (work: Work<T>) => T;

export interface StartMessage<Request, T> {
  readonly request: Request;
  /** A subscriber sets this to be the one that calls the work: OpenTelemetry's context is no store to bind. */
  [AROUND]?: Around<T>;
}

export class RequestChannels {
  readonly start: Channel;
  readonly error: Channel;
  readonly end: Channel;

  constructor(side: 'client' | 'server') {
    this.start = channel(`aiowire.${side}.request.start`);
    this.error = channel(`aiowire.${side}.request.error`);
    this.end = channel(`aiowire.${side}.request.end`);
  }

  get hasSubscribers(): boolean {
    return this.start.hasSubscribers || this.error.hasSubscribers || this.end.hasSubscribers;
  }

  /** Publishes the start, and calls `work` inside the stores that are bound to that channel. */
  begin<T>(request: unknown, work: Work<T>): T {
    const message: StartMessage<unknown, T> = { request };
    return this.start.runStores(message, () => (message[AROUND] ? message[AROUND](work) : work())) as T;
  }

  /** Publishes the whole of a request that is one promise. */
  observe<Response>(request: unknown, work: Work<Promise<Response>>): Promise<Response> {
    return this.begin(request, async (headers) => {
      let response: Response | undefined;
      try {
        response = await work(headers);
        return response;
      } catch (error) {
        this.error.publish({ request, error });
        throw error;
      } finally {
        this.end.publish({ request, response });
      }
    });
  }
}

export const serverChannels = new RequestChannels('server');
export const clientChannels = new RequestChannels('client');
