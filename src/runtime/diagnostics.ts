// Requests on node:diagnostics_channel. Whoever publishes asks first whether anyone listens, and builds nothing if not.
import { type Channel, channel } from 'node:diagnostics_channel';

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
  begin<T>(request: unknown, work: () => T): T {
    return this.start.runStores({ request }, work) as T;
  }

  /** Publishes the whole of a request that is one promise. */
  observe<Response>(request: unknown, work: () => Promise<Response>): Promise<Response> {
    return this.begin(request, async () => {
      let response: Response | undefined;
      try {
        response = await work();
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
