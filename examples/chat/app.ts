import { fileURLToPath } from 'node:url';
import * as web from 'aiowire/web';
import { accountApp } from './account.ts';
import { chatApp } from './chat.ts';
import { filesApp } from './files.ts';
import { ROOM, Room, type RoomEvent } from './room.ts';

const PUBLIC = fileURLToPath(new URL('public', import.meta.url));

export function createApp(broadcast: web.Broadcast<RoomEvent>, transport: string): web.Application {
  const app = new web.Application({ middlewares: [explainOutage] });
  const room = new Room(broadcast);
  app.state.set(ROOM, room);
  app.cleanupCtx.add(() => room.run());
  app.onResponsePrepare.add((_request, { headers }) => {
    headers.set('Content-Security-Policy', "default-src 'self'; frame-ancestors 'none'");
    headers.set('X-Content-Type-Options', 'nosniff');
  });

  app.addSubapp('/account', accountApp());
  app.addSubapp('/chat', chatApp(transport));
  app.addSubapp('/files', filesApp());
  app.router.addStatic('/', PUBLIC, { index: true });
  return app;
}

const explainOutage: web.Middleware = async (request, handler) => {
  try {
    return await handler(request);
  } catch (cause) {
    if (!(cause instanceof web.BroadcastError)) throw cause;
    throw new web.HTTPServiceUnavailable({ text: 'The room cannot be reached. Try again in a moment.', cause });
  }
};
