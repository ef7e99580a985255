import type { ClientSessionOptions, RequestOptions } from '../client/options.ts';
import type { ClientWebSocketResponse, WSConnectOptions } from '../client/realtime/exports.ts';
import type { ClientResponse } from '../client/response.ts';
import { ClientSession } from '../client/session.ts';
import type { Application } from '../web/application.ts';
import type { Handler } from '../web/handler.ts';
import { TestServer } from './test-server.ts';

export type TestClientOptions = Omit<ClientSessionOptions, 'baseUrl'>;

/** A session pointed at a `TestServer`. It keeps cookies, and closing it closes the server too. */
export class TestClient {
  readonly server: TestServer;
  readonly session: ClientSession;

  private constructor(server: TestServer, options: TestClientOptions) {
    this.server = server;
    this.session = new ClientSession({ ...options, baseUrl: server.makeUrl('/') });
  }

  /** Pass a `TestServer` to choose the server's options. */
  static async start(target: Application | Handler | TestServer, options: TestClientOptions = {}): Promise<TestClient> {
    const server = target instanceof TestServer ? target : new TestServer(target);
    await server.start();
    try {
      return new TestClient(server, options);
    } catch (error) {
      await server.close();
      throw error;
    }
  }

  makeUrl(path: string): URL {
    return this.server.makeUrl(path);
  }

  request(method: string, path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.request(method, path, options);
  }

  get(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.get(path, options);
  }

  post(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.post(path, options);
  }

  put(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.put(path, options);
  }

  patch(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.patch(path, options);
  }

  delete(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.delete(path, options);
  }

  head(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.head(path, options);
  }

  options(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.options(path, options);
  }

  wsConnect(path: string | URL, options?: WSConnectOptions): Promise<ClientWebSocketResponse> {
    return this.session.wsConnect(path, options);
  }

  async close(): Promise<void> {
    await this.session.close();
    await this.server.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
