import { ClientSession } from 'aiowire';
import { createClient } from 'aiowire/api';
import * as web from 'aiowire/web';
import { serve } from '../../support/serve.ts';

export const INFO = { title: 'Test', version: '1' };

export function appOf(routes, options) {
  const app = new web.Application(options);
  app.addRoutes(routes);
  return app;
}

/** A client of `endpoints` for each way of carrying its calls. */
export function clientsOf(t, server, endpoints) {
  const baseUrl = server.makeUrl('/');
  const session = new ClientSession({ baseUrl });
  t.after(() => session.close());
  return { fetch: createClient(endpoints, { baseUrl }), session: createClient(endpoints, { session }) };
}

/** Serves one endpoint. `call` goes through the typed client, and `send` through plain fetch. */
export async function serveOne(t, endpoint, handler, options) {
  const server = await serve(t, appOf([web.implement(endpoint, handler, options)]));
  const clients = clientsOf(t, server, { endpoint });
  const send = (path, init) => fetch(server.makeUrl(path), { method: endpoint.method, ...init });
  return { server, clients, send, call: clients.fetch.endpoint };
}

/** Serves an endpoint whose one response is 204. `last()` is the input that its handler was last given. */
export async function serveRecorder(t, endpoint, options) {
  let last;
  const record = (input) => {
    last = input;
    return { status: 204 };
  };
  return { ...(await serveOne(t, endpoint, record, options)), last: () => last };
}

/** The places that a 422 blames, such as `query.page`. */
export async function blamed(response) {
  if (response.status !== 422) return response.status;
  return (await response.json()).errors.map((error) => [error.in, ...error.path].join('.'));
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}
