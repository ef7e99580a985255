import * as web from 'aiowire/web';
import { requireUser, USER } from './account.ts';
import { ROOM, type RoomEvent } from './room.ts';

export function chatApp(transport: string): web.Application {
  const app = new web.Application({ middlewares: [requireUser] });
  app.router.addGet('/socket', talk);
  app.router.addGet('/status', (request) => reportStatus(request, transport));
  return app;
}

/** Two sources share one WebSocket: the page's messages go to the room, and the room's events go to the page. */
async function talk(request: web.Request): Promise<web.WebSocketResponse> {
  const room = request.configDict.getOne(ROOM);
  const user = request.state.getOne(USER);
  const ws = new web.WebSocketResponse({ heartbeatMs: 20_000, maxMsgSize: 8 * 1024 });
  await ws.prepare(request);

  using events = room.subscribe();
  void relay([...room.history], events, ws);
  room.enter(user, ws);
  try {
    for await (const message of ws) {
      if (message.type !== web.WSMsgType.TEXT || message.data.trim() === '') continue;
      const text = message.data;
      await room.publish({ type: 'text', user, text }).catch(() => ws.sendJson({ type: 'unsent', text }));
    }
  } finally {
    room.leave(user, ws);
  }
  return ws;
}

async function relay(history: RoomEvent[], events: AsyncIterable<RoomEvent>, ws: web.WebSocketResponse): Promise<void> {
  try {
    await ws.sendJson({ type: 'history', events: history });
    for await (const event of events) await ws.sendJson(event);
  } catch {
    // The page has gone, or has fallen behind; then it reconnects and catches up from the history.
    await ws.close({ code: web.WSCloseCode.TRY_AGAIN_LATER });
  }
}

async function reportStatus(request: web.Request, transport: string): Promise<web.EventSourceResponse> {
  const room = request.configDict.getOne(ROOM);
  const stream = new web.EventSourceResponse();
  await stream.prepare(request);
  while (!stream.closed) {
    const { users, socketCount, postCount } = room;
    const status = { users, socketCount, postCount, transport, uptime: Math.round(process.uptime()) };
    await stream.send({ event: 'status', data: JSON.stringify(status) });
    await web.sleep(1000, { signal: request.signal });
  }
  return stream;
}
