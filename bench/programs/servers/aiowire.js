import * as web from 'aiowire/web';

const [setup, argument] = process.argv.slice(2);
const app = new web.Application();
const showUser = async ({ matchInfo }) => web.jsonResponse({ id: matchInfo.id, name: 'Ada' });

const SETUPS = {
  json: () => app.router.addGet('/users/{id}', showUser),
  http2: () => SETUPS.json(),
  files: () => app.router.addStatic('/files', argument),
  api() {
    const TENANT = new web.RequestKey('tenant');
    app.middlewares.add(async (request, handler) => {
      if (request.headers.get('authorization') !== 'Bearer token') throw new web.HTTPUnauthorized();
      return handler(request);
    });
    app.middlewares.add(async (request, handler) => {
      request.state.set(TENANT, request.headers.get('x-tenant'));
      return handler(request);
    });
    app.middlewares.add(async (request, handler) => {
      const response = await handler(request);
      response.headers.set('Cache-Control', 'no-store');
      return response;
    });
    for (let index = 0; index < 200; index++) {
      app.router.addPost(`/api/kind${index}/{id}`, async (request) =>
        web.jsonResponse({
          id: request.matchInfo.id,
          tenant: request.state.get(TENANT),
          page: request.query.get('page'),
          session: request.cookies.get('session'),
          items: (await request.json()).items.length,
        }),
      );
    }
  },
  upload: () =>
    app.router.addPost('/upload', async (request) => {
      let size = 0;
      for await (const part of await request.multipart()) for await (const chunk of part) size += chunk.length;
      return web.jsonResponse(size);
    }),
  websocket() {
    const sockets = new Set();
    app.router.addGet('/', async (request) => {
      const ws = new web.WebSocketResponse();
      await ws.prepare(request);
      sockets.add(ws);
      for await (const { data } of ws) {
        if (argument === 'fan-out') for (const each of sockets) each.sendStr(data);
        else await ws.sendStr(data);
      }
      sockets.delete(ws);
      return ws;
    });
  },
};

SETUPS[setup]();
await web.runApp(app, { port: 0, http2: setup === 'http2', print: (line) => console.log(/\d+$/.exec(line)[0]) });
