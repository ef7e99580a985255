// The application behind nginx.conf, app.service and the Dockerfile.
// Try it with: npx aiowire serve examples/deploy/app.js --workers 2
import { WSMsgType } from 'aiowire';
import * as web from 'aiowire/web';

export default function createApp() {
  const app = new web.Application({ middlewares: [web.forwardedMiddleware({ trustedProxies: ['unix'] })] });
  app.router.addGet('/', ({ url, remote }) => web.jsonResponse({ url, remote, worker: process.pid }));
  app.router.addPost('/echo', async (request) => web.jsonResponse({ text: await request.text(), worker: process.pid }));

  app.router.addGet('/socket', async (request) => {
    const socket = new web.WebSocketResponse({ heartbeatMs: 30_000 });
    await socket.prepare(request);
    for await (const { type, data } of socket) {
      if (type === WSMsgType.TEXT) await socket.sendJson({ text: data, worker: process.pid });
    }
    return socket;
  });

  app.router.addGet('/clock', async (request) => {
    const events = new web.EventSourceResponse();
    await events.prepare(request);
    for (;;) {
      await events.send({ data: new Date().toISOString() });
      await web.sleep(1000, { signal: request.signal });
    }
  });
  return app;
}
