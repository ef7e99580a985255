import type { RequestOptions } from '../client/call/request-options.ts';
import type { ClientResponse } from '../client/message/response.ts';
import type { ClientWebSocketResponse, WSConnectOptions } from '../client/realtime/websocket.ts';
import { ClientSession } from '../client/session/session.ts';
import type { ClientSessionOptions } from '../client/session/session-options.ts';
import { logs } from '../runtime/logging.ts';
import type { Application } from '../web/app/application.ts';
import type { Handler } from '../web/request/handler.ts';
import { TestServer } from './test-server.ts';

export type TestClientOptions = Omit<ClientSessionOptions, 'baseUrl'>;

/** A session pointed at a `TestServer`. It keeps cookies, and closing it closes the server too. */
export class TestClient {
  readonly server: TestServer;
  readonly session: ClientSession;

  private constructor(server: TestServer, options: TestClientOptions) {
    if ((options as ClientSessionOptions).baseUrl !== undefined)
      logs.client.warn({}, "TestClient ignores baseUrl: its base is its server's root");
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
    return this.session.request(method, this.#onServer(path), options);
  }

  get(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.get(this.#onServer(path), options);
  }

  post(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.post(this.#onServer(path), options);
  }

  put(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.put(this.#onServer(path), options);
  }

  patch(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.patch(this.#onServer(path), options);
  }

  delete(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.delete(this.#onServer(path), options);
  }

  head(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.head(this.#onServer(path), options);
  }

  options(path: string | URL, options?: RequestOptions): Promise<ClientResponse> {
    return this.session.options(this.#onServer(path), options);
  }

  wsConnect(path: string | URL, options?: WSConnectOptions): Promise<ClientWebSocketResponse> {
    return this.session.wsConnect(this.#onServer(path), options);
  }

  async close(): Promise<void> {
    try {
      await this.session.close();
    } finally {
      await this.server.close();
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** To a session, `//a/b` names the host `a`. Here it is a path, as it is to `makeUrl`. */
  #onServer(path: string | URL): string | URL {
    return typeof path === 'string' && path.startsWith('//') ? this.makeUrl('/').origin + path : path;
  }
}
